import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { RecipeDirectory } from "../../../src/recipe/definition/directory";
import { recipeFilesOf } from "../../../src/recipe/snapshot/recipe-files";
import { CHECKOUT, recipe, scratch, writeFiles } from "../../e2e/support/mkhere";

const HERE = '"$(dirname "$0")"';
const OF_OTHERS = { "other.sh": recipe(""), "other.files/x": "", "other.patches/1.patch": "", "mkhere.lock": "" };
const UNUSED = { ...OF_OTHERS, "app.tar": "an export", "lib/unused": "unused() { :; }", "mkhere.json": "{}" };

/** In these tables `%HERE` is the usual spelling of the directory, and `%{` stands for a dollar and a brace. */
const spelt = (text) => text.replaceAll("%HERE", HERE).replaceAll("%{", () => "${");
const empty = (...names) => Object.fromEntries(names.map((name) => [name, ""]));

function filesOf(body, files, seenInUse = []) {
  const texts = Object.entries(files).map(([name, text]) => [name, spelt(text)]);
  const all = { ...UNUSED, "app.sh": recipe(spelt(body)), ...Object.fromEntries(texts) };
  return recipeFilesOf(new RecipeDirectory(writeFiles(scratch("recipes"), all)), "app", seenInUse);
}

const namesOf = (...question) => filesOf(...question).files.flatMap(({ name }) => (name === "app.sh" ? [] : [name]));

test.each([
  ["", empty("app.files/a", "app.patches/1.patch", "app.conf", "app.config", "lib/altbin/cc")],
  ['cp "$(dirname "$0")/data/a" .', empty("data/a", "data/b/c")],
  ["cp `dirname $0`/a.txt .", empty("a.txt")],
  ['cp "%{0%/*}"/*.txt .', empty("a.txt")],
  ["cp /mkhere/*.txt .", empty("a.txt")],
  ['cp "$(dirname -- "$(readlink -f "$0")")"/*.txt .', empty("a.txt")],
  ['cp "$(dirname "%{BASH_SOURCE[0]}")"/*.txt .', empty("a.txt")],
  ['TOP=$(cd %HERE && pwd)\ncp "$TOP"/*.txt .', empty("a.txt")],
  ['f() { local a=%HERE; b="$a"; cp "%{b}"/*.txt .; }', empty("a.txt")],
  ["cp %HERE/\\\na.txt .", empty("a.txt")],
  ["cp %HERE/./a.txt %HERE//b.txt .", empty("a.txt", "b.txt")],
  ['cp %HERE/"site config.txt" %HERE/two\\ words .', empty("site config.txt", "two words")],
  ['cp %HERE/"site $VARIANT.txt" .', empty("site a.txt")],
  ["cp %HERE/größe@2x.png %HERE/.env .", empty("größe@2x.png", ".env")],
  ['cp %HERE/"it\'s" .', empty("it's")],
  ['cp "%{FILE:-%{0%/*}/a.txt}" .', empty("a.txt")],
  ['sed "s#x#%{0%/*}/a.txt#"', empty("a.txt")],
  ['cp %HERE/"$VARIANT.ini" .', empty("a.ini", "b.ini")],
  ['cp %HERE/conf-"$VARIANT" .', empty("conf-a/x", "conf-b")],
  ['NAME=sub/a; cp %HERE/"$NAME.ini" .', empty("sub/a.ini")],
  ['cp %HERE/"$TARGET".ini %HERE/"$TARGET"_data .', empty("app.ini", "app_data")],
  ["cp %HERE/main.{c,h} .", empty("main.c", "main.h")],
  ['cp "$(printf %HERE/%s.ini a)" .', empty("a.ini")],
  ['BASE=%HERE/site; cp "$BASE.ini" "$BASE"_old .', empty("site.ini", "site_old")],
  ["awk '{ print $0 }' %HERE/*.csv", empty("a.csv")],
  ["cp %HERE/data/../*.txt .", empty("a.txt", "data/a")],
  ["cp %HERE/lib/../a.txt .", empty("a.txt")],
  ["cd %HERE/src && make -f ../rules.mk", empty("src/a.c", "rules.mk")],
  ['cat >a.c <<END\n#include "/mkhere/a.h"\nEND', empty("a.h")],
  ["cp %HERE/a.txt . && mkdir b && cd b && cmake ..", empty("a.txt")],
  ['cd "$DIR_BUILD/.." && echo "$(basename "$0")" "%{0##*/}" | awk \'{ print $0 }\'', {}],
  ["cat >run <<'END'\ncd %HERE && cat /mkhere/a.txt\nEND\ncp %HERE/*.ini .", empty("a.txt", "a.ini")],
  ["# cp %HERE/* .", {}],

  // Files that lead to further files.
  [". %HERE/lib/common", { "lib/common": ". %HERE/lib/more", "lib/more": "cp %HERE/a.txt .", "a.txt": "" }],
  [". %HERE/lib/common", { "lib/common": '. "%{BASH_SOURCE%/*}/more"', "lib/more": "" }],
  [". %HERE/lib/common", { "lib/common": 'cat "%{BASH_SOURCE%/*}"/*.inc', "lib/a.inc": "" }],
  ["python3 %HERE/lib/gen.py", { "lib/gen.py": "import util", "lib/util.py": "" }],
  ["cc %HERE/lib/a.c", { "lib/a.c": '#include "a.h"', "lib/a.h": "" }],
  ["%HERE/gen.sh", { "gen.sh": "cat %HERE/*.txt", "a.txt": "" }],
  ["%HERE/gen", { gen: "cat %HERE/*.txt", "a.txt": "" }],
  ["%HERE/scripts/gen.sh", { "scripts/gen.sh": "cat %HERE/../a.txt", "a.txt": "" }],
  [". %HERE/scripts/common.sh", { "scripts/common.sh": "f() { cat %HERE/*.txt; }", "a.txt": "" }],
  ["TOP=%HERE; source $TOP/inc/common", { "inc/common": 'cat "$TOP/a.txt"', "a.txt": "" }],
  ['for f in %HERE/hooks/*; do . "$f"; done', { "hooks/1": "cat %HERE/a.txt", "a.txt": "" }],
  [
    "cc %HERE/a.c",
    { "a.c": '#include "a.h"', "a.h": '#include "inc/b.h"\n#include "c d.h"', ...empty("inc/b.h", "c d.h") },
  ],
  ["cc %HERE/src/a.c", { "src/a.c": '#include "../include/a.h"', "include/a.h": "" }],
  ["python3 %HERE/gen.py", { "gen.py": "from pkg.mod import a\nimport util", ...empty("pkg/mod.py", "util.py") }],
  ["node %HERE/gen.js", { "gen.js": 'require("./util"); require("./data")', ...empty("util.js", "data.json") }],
  ["", { "app.files/init": 'echo "usage: $0"; . "$CONFIG"; exec %HERE/run' }],
])("`%s` gets just the files that it reaches (%#)", (body, files) => {
  expect(namesOf(body, files).sort()).toEqual(Object.keys(files).sort());
});

test.each([
  ["cd %HERE && make", {}],
  ["pushd %HERE/ >/dev/null", {}],
  ["cp -r %HERE/. .", {}],
  ["cp %HERE/* .", {}],
  ["cp %HERE/@(a|b).txt .", {}],
  ['cp %HERE/"$NAME" .', {}],
  ["tar -C /mkhere -c .", {}],
  ["cc -I/mkhere a.c", {}],
  ['cd "%{TOP:-/mkhere}"', {}],
  ["export TOP=%HERE", {}],
  ["TOP=%HERE\nexport TOP", {}],
  ["TOP=%HERE make", {}],
  ["TOP=%HERE\ncd %{TOP%/}", {}],
  ['SELF=$0; cd "$(dirname "$SELF")"', {}],
  ["here() { dirname $0; }", {}],
  ['cd "$ALTBIN/../.."', {}],
  ['SRC=%HERE/src; cd "%{SRC%/*}"', {}],
  ['SRC=%HERE/src; cd "$(dirname "$SRC")"', {}],
  ["cd %HERE/lib/ && cd ..", {}],
  ["make -f %HERE/Makefile", { Makefile: "" }],
  ["make -f %HERE/rules.mk", { "rules.mk": "TOP := $(dir $(lastword $(MAKEFILE_LIST)))" }],
  ["make -C %HERE/src", { "src/Makefile": "TOP = .." }],
  ["%HERE/scripts/gen.sh", { "scripts/gen.sh": 'cd "$(dirname "$0")/.."' }],
  ["%HERE/scripts/gen.sh", { "scripts/gen.sh": 'cd "$(dirname "$(dirname "$0")")"' }],
  ["python3 %HERE/gen.py", { "gen.py": 'Path(__file__).parent.glob("*.txt")' }],
  ["python3 %HERE/tools/gen.py", { "tools/gen.py": "Path(__file__).resolve().parent.parent" }],
  ["python3 %HERE/tools/gen.py", { "tools/gen.py": "Path(__file__).parents[1]" }],
  ["node %HERE/tools/gen.js", { "tools/gen.js": 'join(__dirname, "..", name)' }],
])("`%s` shows no name, so it gets all but what belongs to others (%#)", (body, files) => {
  const names = namesOf(body, { ...files, ...empty("unnamed.txt", "some/folder", ".hidden") });
  expect(names).toEqual(expect.arrayContaining(["unnamed.txt", "some/folder", "lib/unused"]));
  expect(names.filter((name) => [...Object.keys(OF_OTHERS), "mkhere.json", ".hidden"].includes(name))).toEqual([]);
});

test("what is large, hidden or another recipe's comes only by name", () => {
  const files = { large: "x".repeat(2 ** 20 + 1), ".env": "" };
  expect(filesOf("cd %HERE", files).tooLarge).toEqual(["large"]);
  expect(namesOf("cd %HERE && cat large .env other.files/x", files)).toEqual(
    expect.arrayContaining(["large", ".env", "other.files/x"]),
  );
});

test("of the helpers that a computed name can mean, only the one that was sourced counts", () => {
  const [body, files] = ['. %HERE/lib/"for-$VARIANT"', empty("lib/for-a", "lib/for-b")];
  expect(namesOf(body, files)).toEqual(["lib/for-a", "lib/for-b"]);
  expect(namesOf(body, files, ["lib/for-b"])).toEqual(["lib/for-b"]);
});

test.each([
  ["mkhere.json", '{"repositories": [{"url": "https://me:secret@apt.example/a"}]}'],
  ["web.yaml", "programs: [a]\nrepositories:\n  - url: https://me:secret@apt.example/a\n"],
])("a recipe gets %s without its logins", (name, text) => {
  const directory = new RecipeDirectory(writeFiles(scratch("recipes"), { [name]: text }));
  const [file] = directory.filesOf(name);
  expect(directory.content(file).toString()).toBe(text.replace("me:secret@", ""));
});

describe("no recipe of ours is taken to reach everything", () => {
  const textsIn = (folder, ending) =>
    readdirSync(join(CHECKOUT, folder), { recursive: true })
      .filter((name) => name.endsWith(ending))
      .map((name) => [join(folder, name), readFileSync(join(CHECKOUT, folder, name), "utf8")]);
  const scripts = [...textsIn("recipes", ".sh"), ...textsIn("examples", ".sh")];

  test.each(scripts.filter(([, text]) => text.includes("lib/stdlib")).map(([path]) => path))("%s", (path) => {
    const directory = new RecipeDirectory(join(CHECKOUT, dirname(path)));
    const names = directory.namesIn("");
    // Only a recipe that reaches everything asks for this name.
    names.push("unnamed");
    const [asked, filesOf] = [[], directory.filesOf.bind(directory)];
    directory.filesOf = (name) => asked.push(name) && filesOf(name);
    recipeFilesOf(directory, basename(path, ".sh"));
    expect(asked).toContain(basename(path));
    expect(asked).not.toContain("unnamed");
  });

  test("in the manual", () => {
    const pages = [
      ...textsIn("docs", ".md").map(([, text]) => text),
      readFileSync(join(CHECKOUT, "README.md"), "utf8"),
    ];
    const blocks = pages.flatMap((text) => [...text.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code]) => code));
    const recipes = blocks.filter((code) => code.includes('dirname "$0"'));
    expect(recipes.length).toBeGreaterThan(2);
    for (const code of recipes) expect(namesOf(code, {}), code).toEqual([]);
  });
});
