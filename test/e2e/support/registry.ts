import { join } from "node:path";
import { freePort, startDaemon } from "./daemon";
import { scratch, shell, writeFiles } from "./mkhere";

/** An empty image registry on loopback. Debian's package is only unpacked: installing it would open a port for good. */
export async function startRegistry() {
  const port = await freePort();
  const folder = scratch("registry");
  const config = {
    version: 0.1,
    storage: { filesystem: { rootdirectory: join(folder, "images") } },
    http: { addr: `127.0.0.1:${port}` },
  };
  writeFiles(folder, { "config.yml": JSON.stringify(config) });
  await shell("apt-get download docker-registry && dpkg-deb --extract ./*.deb .", { cwd: folder });
  const daemon = await startDaemon(["usr/bin/docker-registry", "serve", "config.yml"], port, { cwd: folder });
  return { ...daemon, host: `127.0.0.1:${port}` };
}
