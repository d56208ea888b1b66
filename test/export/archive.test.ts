import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { writeArchive } from "../../src/export/archive.js";
import { collect, entriesOf, gnuTar, inChunks, isRoot, jobOf, NET_RAW, scratch } from "./support/jobs.js";
import { programOf } from "./support/program.js";
import { expected, snapshot, trees } from "./support/trees.js";

async function archive(job, format, compression = "none", level = undefined) {
  const path = join(scratch(), "archive");
  const written = await writeArchive(job, { format, compression, level, destination: { kind: "file", path } });
  const bytes = readFileSync(path);
  expect(written).toEqual({ files: job.entries.length, bytes: bytes.length });
  return bytes;
}

function unpack(input, [program, ...args]) {
  const cwd = scratch();
  execFileSync(program, args, { input, cwd, stdio: "pipe", env: { ...process.env, LC_ALL: "C.UTF-8" } });
  return cwd;
}

const GNU_CPIO = ["cpio", "-idm", "--quiet"];
const GNU_TAR = ["tar", "-xp", "--numeric-owner", "--delay-directory-restore"];
const BSDTAR = ["bsdtar", "-xpf", "-", "--numeric-owner"];

describe.each([
  ["cpio", "none", GNU_CPIO],
  ["cpio", "gzip", BSDTAR],
  ["cpio", "zstd", BSDTAR],
  ["tar", "none", GNU_TAR],
  ["tar", "gzip", [...GNU_TAR, "-z"]],
  ["tar", "zstd", [...GNU_TAR, "--zstd"]],
  ["tar", "none", BSDTAR],
])("%s, compression %s", (format, compression, judge) => {
  // GNU cpio sets no times on links, and those of directories too early.
  const comparable = (files) =>
    judge === GNU_CPIO
      ? files.map((file) => (["symlink", "directory"].includes(file.type) ? { ...file, mtime: 0 } : file))
      : files;

  test(`random trees come back whole through ${judge[0]}`, async () => {
    const property = fc.asyncProperty(trees, async (tree) => {
      const job = jobOf(tree);
      const folder = unpack(await archive(job, format, compression), judge);
      expect(comparable(snapshot(folder))).toEqual(comparable(expected(job.entries)));
    });
    await fc.assert(property, { seed: 1, numRuns: compression === "zstd" ? 8 : 25, endOnFailure: true });
  });
});

test.each(["cpio", "tar"])(
  "%s has the same bytes wherever the contents are and however they arrive",
  async (format) => {
    const entries = entriesOf({ "a/big": Buffer.alloc(700_000, "big"), "a/small": "small", empty: "" });
    const moved = (place) =>
      entries.map((entry) => (entry.content ? { ...entry, content: place(entry.content.path) } : entry));
    const trickle = async function* (paths) {
      yield* inChunks(await collect(gnuTar(paths)), 333);
    };
    const plain = await archive(jobOf(entries), format, "gzip");
    for (const job of [
      jobOf(entries, { source: trickle }),
      jobOf(
        moved((path) => ({ in: "host", path })),
        { source: undefined },
      ),
      jobOf(
        moved((path) => ({ in: "memory", bytes: readFileSync(path) })),
        { source: undefined },
      ),
    ]) {
      expect((await archive(job, format, "gzip")).equals(plain)).toBe(true);
    }
  },
);

test("the bytes of hard links are fetched once", async () => {
  const asked = [];
  const source = (paths) => gnuTar(asked.push(...paths) && paths);
  await archive(jobOf({ a: { data: "x", inode: "1" }, b: { data: "x", inode: "1" } }, { source }), "cpio");
  expect(asked).toHaveLength(1);
});

test("concatenated cpio archives can be read one after the other", async () => {
  const folder = scratch();
  const pair = (name) => ({ [`${name}1`]: { data: name, inode: "1" }, [`${name}2`]: { data: name, inode: "1" } });
  const both = Buffer.concat([await archive(jobOf(pair("a")), "cpio"), await archive(jobOf(pair("b")), "cpio")]);
  writeFileSync(join(folder, "both"), both);
  const output = execFileSync("sh", ["-c", "{ cpio -i --quiet; cpio -i --quiet; } <both; cat a1 a2 b1 b2"], {
    cwd: folder,
  });
  expect(output.toString()).toBe("aabb");
});

test("tar keeps capabilities, and cpio warns that it cannot", async () => {
  // Bit 7 makes a byte that is not UTF-8.
  const job = jobOf({ ping: { data: "x", mode: 0o755, capability: NET_RAW.replace("0100000200", "0100000280") } });
  const bytes = await archive(job, "tar");
  expect(job.said).toEqual([]);
  expect(execFileSync("tar", ["-tvv", "--xattrs", "--xattrs-include=*"], { input: bytes }).toString()).toContain(
    "20 security.capability",
  );
  if (isRoot) {
    const cwd = unpack(bytes, [...GNU_TAR, "--xattrs", "--xattrs-include=*"]);
    expect(execFileSync("getcap", ["ping"], { cwd }).toString()).toBe("ping cap_setuid,cap_net_raw=ep\n");
  }
  await archive(job, "cpio");
  expect(job.said).toEqual(["warning: cpio cannot hold the file capabilities of ping"]);
});

test("tar holds times before 1970 and far ahead", async () => {
  const input = await archive(jobOf({ old: { mtime: -86400 }, late: { mtime: 2 ** 34 } }), "tar");
  expect(execFileSync("tar", ["-tv", "--utc"], { input }).toString()).toMatch(
    /2514-05-30 .* late\n.*1969-12-31 .* old\n/,
  );
});

test.each([
  ["cpio", { "TRAILER!!!": "x" }, /marks the end of a cpio archive/],
  ["cpio", { big: { size: 2 ** 32 } }, /big: cpio cannot hold a file of 4 GiB/],
  ["cpio", { old: { mtime: -1 } }, /before 1970/],
  ["cpio", { [Array(17).fill("d".repeat(250)).join("/")]: "x" }, /longer than 4095 bytes/],
  ["tar", { "../up": "x" }, /not a plain relative path/],
  ["tar", { "/top": "x" }, /not a plain relative path/],
])("%s refuses what it cannot hold before it reads or writes (%#)", async (format, tree, message) => {
  const folder = scratch();
  const options = { format, compression: "none", destination: { kind: "file", path: join(folder, "out") } };
  await expect(writeArchive(jobOf(tree, { source: undefined }), options)).rejects.toThrow(message);
  expect(readdirSync(folder)).toEqual([]);
});

test("a level that the compression lacks is wrong usage", async () => {
  await expect(archive(jobOf({}), "tar", "gzip", 10)).rejects.toMatchObject({
    status: 2,
    remedy: expect.stringMatching(/1 to 9/),
  });
  await expect(archive(jobOf({}), "tar", "zstd", 20)).rejects.toMatchObject({
    status: 2,
    remedy: expect.stringMatching(/1 to 19/),
  });
});

test.each([
  ["tar", "none", "tar -t"],
  ["tar", "none", "bsdtar -tf -"],
  ["tar", "gzip", "gzip -t"],
  ["cpio", "zstd", "zstd -t"],
  ["cpio", "none", "cpio -t"],
])("%s (%s) whose source fails at the very end is refused by %s", (format, compression, judge) => {
  const tree = Object.fromEntries(
    Array.from({ length: 24 }, (_, n) => [`f${n}`, Buffer.alloc(256 * 1024 - 512, `${n}`)]),
  );
  const { shell, work } = programOf(
    `const source = async function* (paths) { yield* job.source(paths); throw new Error("tar failed"); };
     const destination = { kind: "descriptor", fd: 3 };
     await writeArchive({ ...job, source }, { format: "${format}", compression: "${compression}", destination });`,
    entriesOf(tree),
  );
  expect(shell("program 3>out")).toMatchObject({ status: 1, stderr: expect.stringContaining("tar failed") });
  // Most of it was written, so the judge refuses a truncated archive and not an empty file.
  expect(statSync(join(work, "out")).size).toBeGreaterThan(compression === "none" ? 5_000_000 : 100);
  expect(spawnSync("sh", ["-c", `${judge} <out`], { cwd: work }).status).toBeOneOf([1, 2]);
});

test("a host file that has changed, or is no longer a file, is an error", async () => {
  const [entry] = entriesOf({ added: "four" });
  const job = (path) => jobOf([{ ...entry, content: { in: "host", path } }]);
  writeFileSync(entry.content.path, "longer");
  await expect(archive(job(entry.content.path), "tar")).rejects.toThrow(/changed while it was being exported/);
  writeFileSync(entry.content.path, "two");
  await expect(archive(job(entry.content.path), "tar")).rejects.toThrow(/changed while it was being exported/);
  const folder = join(scratch(), "folder");
  await expect(archive(job(folder), "tar")).rejects.toThrow(/cannot read .*folder/);
  mkdirSync(folder);
  await expect(archive(job(folder), "tar")).rejects.toThrow(/changed while/);
});
