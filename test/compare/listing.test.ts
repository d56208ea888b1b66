import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decompressed } from "../../src/compare/decompress.js";
import { changedFiles, code } from "../../src/compare/files.js";
import { listTar, sizeOf, stackLayers } from "../../src/compare/listing.js";
import { sha256 } from "../../src/digest.js";
import { encode } from "../../src/export/formats/encode.js";
import { tar } from "../../src/export/formats/tar.js";
import { collect, inChunks, isRoot, jobOf, NET_RAW, scratch } from "../export/support/jobs.js";
import { snapshot } from "../export/support/trees.js";

const layer = (tree) => listTar(encode(jobOf(tree), tar));

test("layers with whiteouts leave the files that umoci unpacks", async () => {
  const cwd = scratch();
  const script = `umoci init --layout image; umoci new --image image:a
    layer() { rm -rf d; mkdir d; (cd d; eval "$2"); tar -C d --sort=name -cf $1.tar .; umoci raw add-layer --image image:a $1.tar; }
    layer 1 'mkdir -p gone/deep opaque flat; for f in gone/deep/a opaque/old flat/b kept dead é; do echo $f >$f; done'
    layer 2 'mkdir opaque; touch .wh.gone .wh.dead opaque/.wh..wh..opq; echo new >opaque/new; echo file >flat; ln flat twin'
    layer 3 'echo back >dead; ln -s kept link; echo long >${"é".repeat(70)}'
    umoci raw unpack ${isRoot ? "" : "--rootless"} --image image:a rootfs`;
  execFileSync("bash", ["-ec", script], { cwd, stdio: "pipe" });
  const layers = await Promise.all([1, 2, 3].map((name) => listTar([readFileSync(join(cwd, `${name}.tar`))])));
  const stacked = stackLayers(layers);
  const unpacked = snapshot(join(cwd, "rootfs"));
  expect([...stacked.keys()].sort()).toEqual(unpacked.map(({ path }) => path));
  for (const path of ["dead", "flat", "twin", "opaque/new"])
    expect(stacked.get(path).content).toBe(sha256(readFileSync(join(cwd, "rootfs", path))));
  expect(sizeOf(stacked)).toBe(Buffer.byteLength("kept\né\nnew\nfile\nback\nlong\n"));
});

test("content, targets, modes, owners and capabilities count, and times and implied directories do not", async () => {
  const same = { touched: "a", content: "a", link: { link: "a" }, mode: "", owner: "", cap: "", type: "" };
  const before = await layer({ ...same, "old/file": "" });
  const after = await layer({
    touched: { data: "a", mtime: 5 },
    content: "b",
    link: { link: "b" },
    mode: { mode: 0o4755 },
    owner: { uid: 3_000_000 },
    cap: { capability: NET_RAW },
    type: { link: "a" },
    "new/empty": { type: "directory" },
  });
  expect(
    [...changedFiles(before, after).values()].map(({ path, change, differs }) => `${path} ${differs ?? change}`),
  ).toEqual([
    "cap capabilities",
    "content content",
    "link target",
    "mode mode",
    "new/empty added",
    "old/file removed",
    "owner owner",
    "type type",
  ]);
});

test("gzip, zstd of several frames, and plain bytes come back whole, however they arrive", async () => {
  const zstd = (input) => execFileSync("zstd", ["-c"], { input });
  const property = fc.asyncProperty(
    fc.string({ minLength: 1 }),
    fc.integer({ min: 1, max: 5000 }),
    async (text, size) => {
      const plain = Buffer.from(`tar ${text.repeat(size * 10)}`);
      const frames = Buffer.concat([zstd(plain.subarray(0, 9)), zstd(plain.subarray(9))]);
      for (const stored of [gzipSync(plain), frames, plain])
        expect((await collect(decompressed(inChunks(stored, size)))).equals(plain)).toBe(true);
      for (const stored of [gzipSync(plain), zstd(plain)])
        await expect(collect(decompressed(inChunks(stored.subarray(0, -6), size)))).rejects.toThrow();
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 6 });
});

test("a name cannot break out of its Markdown", () => {
  expect([code("a`b"), code("a\n\x1b")]).toEqual(["`` a`b ``", "`a\\x0a\\x1b`"]);
});
