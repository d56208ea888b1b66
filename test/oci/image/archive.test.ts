import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sha256 } from "../../../src/digest.js";
import { FIXED_MTIME } from "../../../src/fileset/entry.js";
import { Image } from "../../../src/oci/image/image.js";
import { writeImages } from "../../../src/oci/image/write.js";
import { entriesOf, gnuTar, isRoot, jobOf, MTIME, scratch } from "../../export/support/jobs.js";
import { expected, snapshot } from "../../export/support/trees.js";
import { HELLO, OS, program, settingsOf } from "../examples.js";

async function image(job, options = {}, path = join(scratch(), "image.tar")) {
  await writeImages([new Image(job, settingsOf(options))], { kind: "file", path }, job.reporter);
  return path;
}

const inspect = (path, ...options) =>
  JSON.parse(execFileSync("skopeo", ["inspect", ...options, `oci-archive:${path}`]));
const large = () => ({ ...HELLO, "usr/lib/large": { data: Buffer.alloc(30_000_000, "large"), origin: OS } });

test("skopeo reads the platform and the process", async () => {
  const options = {
    arch: "armhf",
    entrypoint: "hello -g",
    cmd: "hi",
    env: ["A=b"],
    user: "7",
    workdir: "/srv",
    label: ["k=v"],
    port: ["8080:80", "53/udp"],
    volume: ["/data/"],
  };
  expect(inspect(await image(jobOf(HELLO), options), "--config")).toMatchObject({
    created: new Date(MTIME * 1000).toISOString().replace(".000", ""),
    os: "linux",
    architecture: "arm",
    variant: "v7",
    config: {
      Entrypoint: ["hello", "-g"],
      Cmd: ["hi"],
      Env: [expect.any(String), "A=b"],
      User: "7",
      WorkingDir: "/srv",
      Labels: { k: "v" },
      ExposedPorts: { "80/tcp": {}, "53/udp": {} },
      Volumes: { "/data": {} },
    },
  });
});

test("skopeo reads the stop signal, the health check and the annotations", async () => {
  const path = await image(jobOf(HELLO), { stopSignal: "int", healthcheck: "hello -q", annotation: ["a.b=c=d"] });
  expect(inspect(path, "--config", "--raw").config).toMatchObject({
    StopSignal: "SIGINT",
    Healthcheck: { Test: ["CMD", "hello", "-q"] },
  });
  expect(inspect(path, "--raw").annotations).toEqual({ "a.b": "c=d" });
  expect(inspect(await image(jobOf(HELLO)), "--raw")).not.toHaveProperty("annotations");
});

test("skopeo copies it, checking every digest, as either kind of archive and by each tag", async () => {
  const path = await image(jobOf(large()), { tag: ["hello:1", "other:2"] });
  for (const from of [`oci-archive:${path}:1`, `oci-archive:${path}:2`, `docker-archive:${path}:other:2`]) {
    const copy = scratch();
    execFileSync("skopeo", ["copy", "--quiet", from, `dir:${copy}`]);
    expect(JSON.parse(readFileSync(join(copy, "manifest.json"))).layers).toHaveLength(3);
  }
});

test("umoci unpacks the layers to the files of the export", async () => {
  const job = jobOf({
    ...HELLO,
    "usr/lib": { type: "directory", mode: 0o750 },
    "usr/bin/\xff": { data: "twin", inode: "1" },
    [`usr/bin/${"\xfe".repeat(150)}`]: { data: "twin", inode: "1" },
    "usr/lib/twin": { data: "twin", inode: "1", fetched: true },
    "usr/private": { type: "directory", mode: 0o700, origin: OS },
    "usr/private/empty": { type: "directory", origin: OS },
    "usr/private/key": { data: "key", origin: { kind: "added" } },
  });
  const folder = scratch();
  execFileSync("tar", ["-xf", await image(job), "-C", folder]);
  execFileSync("umoci", ["raw", "unpack", ...(isRoot ? [] : ["--rootless"]), "--image", ".:latest", "rootfs"], {
    cwd: folder,
  });
  const exported = (files) => files.filter(({ path }) => /^(usr\/|lib)/.test(path));
  const entries = job.entries.map((entry) => (entry.type === "directory" ? { ...entry, mtime: FIXED_MTIME } : entry));
  expect(exported(snapshot(join(folder, "rootfs")))).toEqual(exported(expected(entries)));
});

test("skopeo picks each architecture from an archive of two", async () => {
  const [path, job] = [join(scratch(), "image.tar"), jobOf(HELLO)];
  const exports = ["amd64", "i386"].map((arch) => new Image(job, settingsOf({ arch })));
  await writeImages(exports, { kind: "file", path }, job.reporter);
  for (const architecture of ["amd64", "386"]) {
    expect(inspect(path, "--config", "--override-arch", architecture)).toMatchObject({ architecture });
  }
  execFileSync("skopeo", ["copy", "--quiet", "--all", `oci-archive:${path}`, `oci:${scratch()}`]);
});

test("an export with no OS files has no layer for them", async () => {
  expect(inspect(await image(jobOf({ "usr/bin/static": program() }))).Layers).toHaveLength(2);
});

test("a large layer that changes between its two readings is an error, and leaves no file", async () => {
  const entries = entriesOf(large());
  const source = async function* (paths) {
    yield* gnuTar(paths);
    writeFileSync(entries.find(({ path }) => path === "usr/lib/libc.so.6").content.path, "LIBC");
  };
  const folder = scratch();
  await expect(image(jobOf(entries, { source }), {}, join(folder, "out"))).rejects.toThrow(/files changed while/);
  expect(readdirSync(folder)).toEqual([]);
});

test("a large layer of small files is read once, or twice if the disk has no room for it, and has the same bytes", async () => {
  const files = Array.from({ length: 1700 }, (_, at) => [`srv/${at}`, Buffer.alloc(15_000, `${at}`)]);
  const entries = entriesOf(Object.fromEntries(files));
  const written = async (folder) => {
    let readings = 0;
    const source = (paths) => {
      readings++;
      return gnuTar(paths);
    };
    const cacheFolder = { read: () => undefined, write() {}, draft: () => join(folder, "draft") };
    const cache = { stampsOf: async () => [], folder: () => cacheFolder };
    const path = await image(jobOf(entries, { source, cache }));
    return { readings, digest: inspect(path).Digest, bytes: sha256(readFileSync(path)) };
  };
  const folder = scratch();
  const [spooled, readAgain] = [await written(folder), await written(join(folder, "missing"))];
  expect(readAgain.readings).toBe(2);
  expect(spooled).toEqual({ ...readAgain, readings: 1 });
  expect(readdirSync(folder)).toEqual([]);
});

test("a name that an image would take for a deletion is refused", async () => {
  await expect(image(jobOf({ ...HELLO, "etc/.wh.x": "" }))).rejects.toThrow(/\.wh\./);
});
