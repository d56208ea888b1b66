import { mkdtempSync, readdirSync, rmSync, statSync, truncateSync, utimesSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Home } from "../../../src/home/home";
import { SILENT } from "../../../src/reporter";
import { parseEntry } from "../../../src/root/saved/remote";
import { LayerStore } from "../../../src/root/saved/store";

let home;
let store;
beforeEach(() => {
  home = Home.open(mkdtempSync(join(tmpdir(), "mkhere-store-")));
  store = new LayerStore({ home, reporter: SILENT, signal: new AbortController().signal }, 1e6);
});
afterEach(() => rmSync(home.folder, { recursive: true }));

const paths = () => readdirSync(home.path("cache/roots")).map((name) => home.path("cache/roots", name));
const add = (tag, size) => store.add(tag, [Buffer.alloc(size, tag)], { isWhole: true, files: [] });
function has(tag) {
  const layer = store.open(tag);
  layer?.close();
  return layer !== undefined;
}

test("the least recently used layer makes room, and stays readable for whoever has it open", async () => {
  (await add("a", 400e3)).close();
  const open = await add("b", 400e3);
  for (const path of paths()) utimesSync(path, 1, 1);
  expect(has("a")).toBe(true);
  (await add("c", 400e3)).close();
  expect(["a", "b", "c"].map(has)).toEqual([true, false, true]);
  expect(open.read(399_998, 10).toString()).toBe("bb");
  open.close();
});

test("a layer of over half the room can be read, but is not kept", async () => {
  const layer = await add("a", 600e3);
  expect([layer.read(0, 2).toString(), has("a"), paths()]).toEqual(["aa", false, []]);
  layer.close();
});

test("a layer that was cut short counts as missing", async () => {
  (await add("a", 100e3)).close();
  truncateSync(
    paths().find((path) => statSync(path).size === 100e3),
    50e3,
  );
  expect(has("a")).toBe(false);
});

const FILE = { type: "file", mode: 0o644, uid: 0, gid: 0, mtime: 0, size: 10, offset: 512 };
const textOf = (files) => JSON.stringify({ format: 1, tag: "t", size: 2048, isWhole: true, files });

test.each([
  [[["../a", FILE]], "t", /not a place/],
  [[["a", { ...FILE, offset: 2040 }]], "t", /that its layer does not have/],
  [[["a", { ...FILE, offset: undefined }]], "t", /contradicts itself/],
  [[["a", FILE]], "other", /made for other packages/],
])("an entry of the remote cache is refused: %j", (files, tag, message) => {
  expect(() => parseEntry(textOf(files), tag)).toThrow(message);
});

test("whatever an entry holds, it is refused or names only bytes of its layer", () => {
  const file = fc.record({ offset: fc.integer({ min: -9, max: 3000 }), size: fc.integer({ min: -9, max: 3000 }) });
  fc.assert(
    fc.property(file, (place) => {
      const parse = () => parseEntry(textOf([["a", { ...FILE, ...place }]]), "t");
      if (place.offset >= 0 && place.size >= 0 && place.offset + place.size <= 2048)
        expect(parse().files).toHaveLength(1);
      else expect(parse).toThrow();
    }),
    { seed: 1 },
  );
});
