import { existsSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { freePort, startDaemon } from "./daemon";
import { PLAYGROUND, scratch, shell, writeFiles } from "./mkhere";

/**
 * An empty image registry on loopback, which wants `login` ({ username, password }) if that is given.
 * `auth` and `tls` are those sections of its configuration.
 */
export async function startRegistry({ login, auth, tls } = {}) {
  const port = await freePort();
  const folder = scratch("registry");
  const config = {
    version: 0.1,
    storage: { filesystem: { rootdirectory: join(folder, "images") } },
    http: { addr: `127.0.0.1:${port}`, tls },
    auth,
  };
  if (login) {
    const bcrypt = ["-e", "print crypt shift, shift", "--", login.password, `$2y$04$${"s".repeat(21)}u`];
    writeFiles(folder, { htpasswd: `${login.username}:${(await execa("perl", bcrypt)).stdout}\n` });
    config.auth = { htpasswd: { realm: "test", path: join(folder, "htpasswd") } };
  }
  writeFiles(folder, { "config.yml": JSON.stringify(config) });
  const daemon = await startDaemon([await registryProgram(), "serve", "config.yml"], port, { cwd: folder });
  return { ...daemon, host: `127.0.0.1:${port}`, blobs: join(folder, "images/docker/registry/v2/blobs/sha256") };
}

/** Debian's package is only unpacked: installing it would open a port for good. */
async function registryProgram() {
  const program = join(PLAYGROUND, "docker-registry");
  const unpack = 'apt-get download docker-registry; dpkg-deb --extract ./*.deb .; mv usr/bin/docker-registry "$1"';
  if (!existsSync(program)) await shell(unpack, { cwd: scratch("package"), args: [program] });
  return program;
}
