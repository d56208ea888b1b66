import { createHash } from "node:crypto";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { scratch, writeFiles } from "./mkhere";
import { serve } from "./project";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** A package whose file usr/share/NAME/version holds `content`. `fields` are more lines of its control file. */
export async function buildDeb(name, version, { fields = "", content = version, files = {} } = {}) {
  const control = `Package: ${name}\nVersion: ${version}\nArchitecture: all\nMaintainer: Test <test@localhost>\n${fields}Description: test\n`;
  const folder = scratch("deb");
  writeFiles(join(folder, "root"), { "DEBIAN/control": control, [`usr/share/${name}/version`]: content, ...files });
  if (files["DEBIAN/postinst"]) chmodSync(join(folder, "root/DEBIAN/postinst"), 0o755);
  await execa("dpkg-deb", ["--build", "--root-owner-group", "-Zgzip", "root", "out.deb"], { cwd: folder });
  return { control, bytes: readFileSync(join(folder, "out.deb")), path: `pool/${name}_${version}_all.deb` };
}

export async function newSigningKey() {
  const home = scratch("gpg");
  const gpg = async (args, input) =>
    (await execa("gpg", ["--homedir", home, "--batch", "--passphrase=", ...args], { input })).stdout;
  await gpg(["--quick-generate-key", "test@localhost", "ed25519", "sign", "never"]);
  return {
    publicKey: `${await gpg(["--armor", "--export"])}\n`,
    sign: async (text) => `${await gpg(["--clearsign"], text)}\n`,
    close: () => execa("gpgconf", ["--homedir", home, "--kill", "all"]),
  };
}

/**
 * A signed apt repository on loopback that wants a password. It has the suite `stable`, and the same packages as a
 * flat repository. A second server keeps all that was ever published, in the layout of Debian's snapshot service.
 */
export async function startAptRepository() {
  const key = await newSigningKey();
  const password = "never2be4stored";
  const [files, history, requests, snapshotFaults] = [new Map(), [], [], []];
  const answer = (response, bytes) => response.writeHead(bytes === undefined ? 404 : 200).end(bytes);
  const mirror = await serve(({ url, headers }, response) => {
    if (headers.authorization !== `Basic ${btoa(`user:${password}`)}`) return response.writeHead(401).end();
    requests.push(url);
    answer(response, files.get(decodeURIComponent(url).replace(/^\/vendor\/(\.\/)?/, "")));
  });
  const snapshot = await serve(({ url }, response) => {
    requests.push(url);
    if (snapshotFaults.length > 0) return response.writeHead(snapshotFaults.shift()).end();
    const [, time, path = ""] = /^\/archive\/vendor\/(\d{8}T\d{6}Z)\/(.*)/.exec(url) ?? [];
    answer(response, history.findLast(({ imported }) => imported <= time)?.files.get(decodeURIComponent(path)));
  });

  /** Replaces all packages. Each call is dated ten days after the last. */
  async function publish(...debs) {
    const date = new Date(Date.UTC(2025, 0, 1 + 10 * history.length));
    const index = debs
      .map(
        ({ control, bytes, path }) => `${control}Filename: ${path}\nSize: ${bytes.length}\nSHA256: ${sha256(bytes)}\n`,
      )
      .join("\n");
    const release = (name, fields = "") =>
      key.sign(`${fields}Date: ${date.toUTCString()}\nSHA256:\n ${sha256(index)} ${index.length} ${name}\n`);
    files.clear();
    for (const { path, bytes } of debs) files.set(path, bytes);
    const name = "main/binary-all/Packages";
    files.set(`dists/stable/${name}`, index);
    files.set("dists/stable/InRelease", await release(name, "Suite: stable\nComponents: main\nArchitectures: all\n"));
    files.set("Packages", index).set("InRelease", await release("Packages"));
    // Like the real service, it imports a Release some hours after its date.
    const imported = new Date(date.getTime() + 3 * 3600_000).toISOString().replace(/[-:]|\.\d+/g, "");
    history.push({ imported, files: new Map(files) });
  }

  return {
    ...{ publish, files, requests, snapshotFaults, password },
    publicKey: key.publicKey,
    url: `${mirror.url.replace("//", `//user:${password}@`)}/vendor`,
    snapshotUrl: snapshot.url,
    close: () => Promise.all([mirror.close(), snapshot.close(), key.close()]),
  };
}
