import { expect, onTestFinished, test } from "vitest";
import { NEW, OLD, twoExports } from "../e2e/support/diff";
import { mkhere, shell } from "../e2e/support/mkhere";
import { startRegistry } from "../e2e/support/registry";

const { cwd, diff } = twoExports();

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
