import fc from "fast-check";
import { expect, test } from "vitest";
import { resolvePath } from "../../../src/fileset/resolve.js";
import { debian, setUp, tree } from "../../contents/support/fixtures.js";
import { memoryFiles, rootTree } from "../../support/memory-files.js";

const endOf = (entries, path) => resolvePath({ stat: async (step) => entries.get(step.slice(1)) }, path);

test("lib/x is stored under usr, together with the link", async () => {
  const entries = await setUp().archive([tree({ "lib/x": "x", "etc/y": "y" })]);
  expect([...entries.keys()]).toEqual(["etc", "etc/y", "lib", "usr", "usr/lib", "usr/lib/x"]);
  expect(entries.get("lib").link).toBe("usr/lib");
  expect(entries.get("usr/lib/x").content.path).toBe("/tree/demo/lib/x");
});

test("only what the build root has merged is merged", async () => {
  const root = rootTree(memoryFiles({ bin: { link: "/usr/bin" }, "lib/libc.so.6": "" }));
  expect(await setUp(root).list(tree({ "bin/a": "", "lib/b": "", "lib64/c": "" }))).toEqual([
    "lib/b",
    "lib64/c",
    "usr/bin/a",
  ]);
});

test.each([
  ["bin/l", "../etc/f", "../../etc/f"],
  ["bin/l", "../lib/f", "../lib/f"],
  ["bin/l", "f", "f"],
  ["bin/l", "..", "../.."],
  ["lib/deep/l", "../f", "../f"],
  ["etc/l", "/bin/../etc/f", "/bin/../../etc/f"],
  ["etc/l", "../bin/f", "../bin/f"],
  ["lib64", "lib", "lib"],
  ["sbin", "opt", "../opt"],
])("the link %s -> %s becomes %s", async (path, link, expected) => {
  const entries = await setUp().archive([tree({ "bin/f": "", "lib/f": "", [path]: { link } })]);
  expect((entries.get(`usr/${path}`) ?? entries.get(path)).link).toBe(expected);
});

test.each([
  [{ "bin/x": { link: "/usr/bin/x" }, "usr/bin/x": "real" }],
  [{ "bin/x": "real", "usr/bin/x": { link: "../../bin/x" } }],
  [{ bin: { link: "usr/bin" }, "usr/bin/x": "real" }],
  [{ "bin/x": "real", "usr/bin/x": "real" }],
])("one file under both names stays one file: %j", async (files) => {
  for (const listed of [undefined, ["bin/x"]]) {
    const { archive, warnings } = setUp();
    expect((await endOf(await archive([tree(files, { listed })]), "/bin/x")).metadata.size).toBe(4);
    expect(warnings).toEqual([]);
  }
});

test("two files that the merge makes one are warned about", async () => {
  const { archive, warnings } = setUp();
  const entries = await archive([tree({ "bin/x": "one", "usr/bin/x": "two" })]);
  expect(entries.get("usr/bin/x").content.path).toBe("/tree/demo/usr/bin/x");
  expect(warnings).toEqual([expect.stringContaining("bin/x and usr/bin/x differ")]);
});

test("every link still leads where it led", async () => {
  const places = ["", "bin", "lib", "lib/sub", "etc", "usr", "usr/bin", "usr/lib", "usr/share"];
  const plain = Object.fromEntries(places.map((place, n) => [`${place}/file${n}`, `${n}`]));
  const up = (place) => "../".repeat(place === "" ? 0 : place.split("/").length);
  const place = fc.constantFrom(...places);
  const link = fc.record({ from: place, via: place, to: fc.nat(places.length - 1), absolute: fc.boolean() });
  const property = fc.asyncProperty(link, async ({ from, via, to, absolute }) => {
    const text = `${absolute ? "/" : up(from)}${via || "."}/${up(via)}${places[to] || "."}/file${to}`;
    const entries = await setUp(debian()).archive([tree({ ...plain, [`${from}/link`]: { link: text } })]);
    expect((await endOf(entries, `/${from}/link`))?.path).toMatch(new RegExp(`/file${to}$`));
  });
  await fc.assert(property, { seed: 3, numRuns: 1000 });
});
