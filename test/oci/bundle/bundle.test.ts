import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeBundle } from "../../../src/oci/bundle/bundle.js";
import { checkBundleFolder } from "../../../src/oci/bundle/bundle-folder.js";
import { mappingsOf } from "../../../src/oci/bundle/rootless.js";
import { jobOf, scratch } from "../../export/support/jobs.js";
import { HELLO, program, settingsOf } from "../examples.js";

const failing = async function* () {
  yield Buffer.alloc(0);
  throw new Error("tar failed");
};

test("a bundle replaces an earlier one, but only once it is whole", async () => {
  const folder = join(scratch(), "new/bundle");
  const programs = () => readdirSync(join(folder, "rootfs/usr/bin"));
  await writeBundle(jobOf(HELLO), settingsOf(), folder);
  const other = { "usr/bin/other": program() };
  await expect(writeBundle(jobOf(other, { source: failing }), settingsOf(), folder)).rejects.toThrow("tar failed");
  expect(programs()).toEqual(["hello"]);
  await writeBundle(jobOf(other), settingsOf(), folder);
  expect(programs()).toEqual(["other"]);
  expect(readdirSync(folder)).toEqual(["config.json", "rootfs"]);
  expect(JSON.parse(readFileSync(join(folder, "config.json"))).process.args).toEqual(["/usr/bin/other"]);
});

test("a bundle that fails, or has no command, leaves no folder", async () => {
  const folder = join(scratch(), "bundle");
  await expect(writeBundle(jobOf(HELLO, { source: failing }), settingsOf(), folder)).rejects.toThrow("tar failed");
  await expect(writeBundle(jobOf({ text: "x" }), settingsOf(), folder)).rejects.toThrow("a bundle needs a command");
  expect(existsSync(folder)).toBe(false);
});

test("a folder that holds something else is refused, someone else's bundle too", () => {
  const folder = scratch();
  expect(() => checkBundleFolder(folder)).not.toThrow();
  mkdirSync(join(folder, "rootfs"));
  writeFileSync(join(folder, "config.json"), '{"ociVersion": "1.0.2"}');
  expect(() => checkBundleFolder(folder)).toThrow(/already holds config.json/);
  expect(() => checkBundleFolder(join(folder, "config.json"))).toThrow(/is not a folder/);
  expect(() => checkBundleFolder("-")).toThrow(/cannot be written to a stream/);
});

test("a user's subordinate ranges follow root, each once", () => {
  const table = "bob:100:10\nann:200:10\nann:200:10\n#ann:1:1\n7:300:5\n";
  expect(mappingsOf(7, table, ["ann", "7"]).map(Object.values)).toEqual([
    [0, 7, 1],
    [1, 200, 10],
    [11, 300, 5],
  ]);
});
