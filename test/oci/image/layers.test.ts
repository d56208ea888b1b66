import { expect, test } from "vitest";
import { FIXED_MTIME } from "../../../src/fileset/entry.js";
import { Image } from "../../../src/oci/image/image.js";
import { splitLayers } from "../../../src/oci/image/layers.js";
import { withoutLockDate } from "../../../src/oci/image/times.js";
import { entriesOf, jobOf, MTIME } from "../../export/support/jobs.js";
import { HELLO, OS, settingsOf } from "../examples.js";

const of = (name) => ({ kind: "os", package: { name, arch: "amd64" } });
const ADDED = { kind: "added" };
const filesIn = (tree, rules) =>
  splitLayers(entriesOf(tree), rules).map(({ title, entries }) => [
    title,
    ...entries.filter(({ type }) => type !== "directory").map(({ path }) => path),
  ]);

test("the eight largest packages of 1 MB or more have a layer each, below those of the other kinds of file", () => {
  const packages = [..."abcdefghi"].map((name, at) => [name, { size: 1e6 + at, origin: of(name) }]);
  const tree = {
    ...Object.fromEntries(packages),
    small: { size: 999_999, origin: of("small") },
    unowned: { origin: OS },
    module: { fetched: true },
    program: "",
    page: { origin: ADDED },
    passwd: { origin: { kind: "generated" } },
  };
  expect(filesIn(tree)).toEqual([
    ...[..."ihgfedcb"].map((name) => [`${name}:amd64`, name]),
    ["other Debian files", "a", "small", "unowned"],
    ["fetched dependencies", "module"],
    ["built files", "program"],
    ["added files", "page"],
    ["records", "passwd"],
  ]);
  expect(filesIn({ small: tree.small, unowned: tree.unowned }, { isFromImage: true }).slice(0, 2)).toEqual([
    ["other Debian files", "small"],
    ["files of the base image", "unowned"],
  ]);
});

test("the names of one file stay in one layer, and count once", () => {
  const twin = { size: 600_000, inode: "2", origin: of("twins") };
  const tree = { a: { inode: "1", fetched: true }, b: { inode: "1" }, c: { fetched: true }, d: twin, e: twin };
  expect(filesIn(tree)).toEqual([
    ["other Debian files", "d", "e"],
    ["fetched dependencies", "c"],
    ["built files", "a", "b"],
  ]);
});

test("a layer keeps its digest whatever happens to directories and to the files of others", async () => {
  const digests = async (tree, options) => {
    const { layers } = await new Image(jobOf(tree), settingsOf(options)).pack();
    return Object.fromEntries(layers.map(({ title, digest }) => [title, digest]));
  };
  const tree = { ...HELLO, "usr/lib/large": { data: Buffer.alloc(1e6), origin: of("large") } };
  const before = await digests(tree);
  const after = await digests(
    {
      ...tree,
      bin: { link: "usr/bin", origin: OS },
      usr: { type: "directory", mtime: MTIME + 5, mode: 0o775 },
      "usr/lib": { type: "directory", mtime: MTIME + 5, uid: 7, origin: OS },
      "usr/share": { type: "directory", origin: OS },
      "usr/lib/plugin.so": { data: "new", origin: ADDED },
    },
    { user: "app" },
  );
  expect(Object.keys(after).filter((title) => after[title] !== before[title])).toEqual(["added files", "records"]);
});

test("a lock file's date gives way to times that the files have of their own", async () => {
  const date = MTIME + 100;
  const entries = entriesOf({
    added: { mtime: date, origin: ADDED },
    compiled: { mtime: date },
    other: { mtime: date, origin: { kind: "recipe", name: "other" } },
    packaged: { mtime: date, origin: of("vendor") },
    source: { mtime: MTIME },
  });
  const dated = await withoutLockDate(entries, date, { stat: async () => ({ mtime: date + 5 }) });
  expect(dated.map(({ mtime }) => mtime)).toEqual([FIXED_MTIME, MTIME, FIXED_MTIME, date + 5, MTIME]);
});
