import { beforeAll, expect, onTestFinished, test } from "vitest";
import { mkhere, scratch, shell, writeFiles } from "../e2e/support/mkhere";
import { startRegistry } from "../e2e/support/registry";

const cwd = writeFiles(scratch("diff"), { "old/same": "1", "old/edited": "1", "old/gone": "1" });
writeFiles(cwd, { "new/same": "1", "new/edited": "2" });
const OLD = ["oscommands", "--flavour", "true", "--add", "old"];
const NEW = ["oscommands", "--flavour", "true gzip", "--add", "new"];
const diff = (words, against, ...more) =>
  mkhere([...words, "diff", "--against", against, ...more], { cwd, reject: false });

beforeAll(() => mkhere([...OLD, "oci", "-o", "old.tar"], { cwd }));

test("an index in a registry, with gzip or zstd layers, is read as the archive is", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const name = `${registry.host}/old`;
  await shell('skopeo copy -q --dest-tls-verify=false --format v2s2 oci-archive:old.tar "docker://$1:gzip"', {
    cwd,
    args: [name],
  });
  const pushed = await mkhere([...OLD, "push", "--compression", "zstd", "--tag", `${name}:zstd`], { cwd });
  const manifests = `http://${registry.host}/v2/old/manifests`;
  const mediaType = "application/vnd.oci.image.manifest.v1+json";
  const manifest = await (await fetch(`${manifests}/zstd`, { headers: { accept: mediaType } })).text();
  const item = { mediaType, digest: pushed.stdout.split("@")[1], size: manifest.length };
  const architecture = process.arch === "x64" ? "amd64" : process.arch;
  const putIndex = (tag, architectures) =>
    fetch(`${manifests}/${tag}`, {
      method: "PUT",
      headers: { "content-type": "application/vnd.oci.image.index.v1+json" },
      body: JSON.stringify({
        schemaVersion: 2,
        manifests: architectures.map((one) => ({ ...item, platform: { os: "linux", architecture: one } })),
      }),
    });
  await Promise.all([putIndex("index", ["s390x", architecture]), putIndex("other", ["s390x"])]);

  const report = async (against) => ({ ...JSON.parse((await diff(NEW, against, "--json")).stdout), against: "" });
  const ofArchive = await report("old.tar");
  for (const reference of [`${name}:gzip`, `${name}:index`]) expect(await report(reference)).toEqual(ofArchive);
  expect((await diff(OLD, pushed.stdout)).stdout).toContain("The export has the same files as");
  expect((await diff(OLD, `${name}:other`)).stderr).toContain("only for linux/s390x");
  expect(await diff(OLD, `${name}:absent`)).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("no image absent"),
  });
});
