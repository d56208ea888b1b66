import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { RecipeDirectory } from "../../../src/recipe/definition/directory";
import { scratch, writeFiles } from "../../e2e/support/mkhere";

/** A Git checkout whose mkhere directory is two folders down. */
function checkout(files = {}, links = {}) {
  const top = writeFiles(scratch("checkout"), { ".git/HEAD": "", "common/a": "", "ci/recipes/beside": "" });
  const folder = writeFiles(join(top, "ci/recipes"), files);
  for (const [name, target] of Object.entries(links)) symlinkSync(target.replace("TOP", top), join(folder, name));
  const describe = ({ name, link, stats }) => (link ? `${name} -> ${link}` : stats.isFile() ? name : `${name}/`);
  return { top, folder, list: (name) => [...new RecipeDirectory(folder).filesOf(name)].map(describe) };
}

test("RECIPE.files has every name, and its empty folders", () => {
  const names = [".DS_Store", ".git/config", "a b", "node_modules/pad/index.js"].map((name) => `app.files/${name}`);
  const { folder, list } = checkout(Object.fromEntries(names.map((name) => [name, ""])));
  mkdirSync(join(folder, "app.files/var/empty"), { recursive: true });
  expect(list("app.files")).toEqual([...names, "app.files/var/empty/"]);
});

test("a name that is not UTF-8 keeps its bytes", () => {
  const { folder } = checkout({ "app.files/a": "" });
  writeFileSync(Buffer.from(`${folder}/app.files/\xe9`, "latin1"), "");
  expect([...new RecipeDirectory(folder).filesOf("app.files")].map(({ path }) => path)).toContain("app.files/\xe9");
});

test.each([
  ["a", "link -> a"],
  ["/etc/passwd", "link -> /etc/passwd"],
  ["/opt/nowhere", "link -> /opt/nowhere"],
  ["link", "link -> link"],
  ["..", "link -> .."],
  ["../beside", "link"],
  ["../../../common", "link/a"],
  ["TOP/common/a", "link"],
])("in RECIPE.files, a link to %s arrives as %s", (target, expected) => {
  const { list } = checkout({ "app.files/a": "" }, { "app.files/link": target });
  expect(list("app.files")).toEqual(["app.files/a", `app.files/${expected}`]);
});

test("RECIPE.files may be a link, also to a folder above itself", () => {
  expect(checkout({}, { "app.files": "../../common" }).list("app.files")).toEqual(["app.files/a"]);
  expect(checkout({}, { "app.files": "." }).list("app.files")).toEqual([
    "app.files/app.files -> .",
    "app.files/beside",
  ]);
});

test("in another folder, links are followed where they lead somewhere, and .git is left out", () => {
  const links = { "data/b": "a", "data/c": "/etc/passwd", "data/d": "nowhere", "data/e": "." };
  const { list } = checkout({ "data/a": "", "data/.git/HEAD": "" }, links);
  expect(list("data")).toEqual(["data/a", "data/b", "data/c", "data/d -> nowhere", "data/e -> ."]);
});

test("a FIFO in RECIPE.files is an error", async () => {
  const { folder, list } = checkout({ "app.files/a": "" });
  await execa("mkfifo", [join(folder, "app.files/pipe")]);
  expect(() => list("app.files")).toThrow("app.files/pipe is a device or a FIFO");
});

test("no name leads out of the directory", () => {
  const { top, list } = checkout();
  expect([list("../../common"), list(join(top, "common"))]).toEqual([[], []]);
});
