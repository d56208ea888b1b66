import { readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { HOME, mkhere, recipe, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";
import { fresh, project, repository } from "../support/project";

// test/slow/own-program has the styles for languages.
const NO_ENGINE = { DOCKER_HOST: "unix:///nonexistent" };
const COPYING = 'do2_build() { cp -R "$DIR_SRC/." "$DIR_TREE"; }';
const MAKEFILE = "say: say.c\ninstall: say\n\tinstall -D say $(DESTDIR)/usr/bin/say\n";
const saying = (word) => `#include <stdio.h>\nint main(void) { puts(${word}); }\n`;

/** A folder with an image file, and the means to call mkhere on that. */
function program(yaml, files = {}) {
  const file = `${fresh()}.yaml`;
  const cwd = writeFiles(scratch("program"), { [file]: yaml, ...files });
  const run = (words, options) => mkhere([file, ...words.split(" ")], { cwd, ...options });
  return { cwd, file, run, attempt: (words, options) => run(words, { reject: false, ...options }) };
}

test("`build` ships the folder as it is now, and needs no engine while that stays", async () => {
  const files = { Makefile: MAKEFILE, "say.c": saying('"one"'), ".gitignore": "*.log" };
  const { cwd, file, run } = program("build: { packages: [zlib1g-dev] }", files);
  await shell('mkhere "$1" build tar 4>out.tar 2>out.log && mkhere "$1" --strict oci -o out.tar', {
    cwd,
    args: [file],
  });
  rmSync(join(cwd, "out.tar"));
  expect((await run("build --arch amd64", { env: NO_ENGINE })).stderr).toContain("is up to date");

  writeFiles(cwd, { "say.c": saying('"two"') });
  utimesSync(join(cwd, "say.c"), 1000, 1000);
  expect((await run("check", { reject: false })).stderr).toContain("its source has changed");
  expect((await run("build try")).stdout).toBe("two");
  expect(readdirSync(cwd).sort()).toEqual([".gitignore", "Makefile", "out.log", file, "say.c"]);
});

test("with --incremental, only the edited file of a folder is compiled again", async () => {
  const Makefile = MAKEFILE.replace("say: say.c", "say: say.o other.o");
  const files = { Makefile, "say.c": saying('"one"'), "other.c": "int other;\n" };
  const { cwd, run } = program("build: { packages: [zlib1g-dev] }", files);
  await run("build");
  writeFiles(cwd, { "say.c": saying('"two"') });
  utimesSync(join(cwd, "say.c"), 1000, 1000);
  const { stdout, stderr } = await run("-v build --incremental try");
  expect([stdout, stderr.match(/(?<=-c -o )\S+/g)]).toEqual(["two", ["say.o"]]);
});

test("what was built in the folder from older code is built again", async () => {
  const Makefile = `${MAKEFILE}say: word.h\nword.h: word.in\n\tcp word.in word.h\n`;
  const files = { Makefile, "say.c": `#include "word.h"\n${saying("WORD")}`, "word.in": '#define WORD "old"' };
  const { cwd, run } = program("build: { packages: [zlib1g-dev] }", files);
  await execa("make", { cwd });
  writeFiles(cwd, { "word.in": '#define WORD "new"' });
  expect((await run("build try")).stdout).toBe("new");
});

test("`run` and `take` replace the style's steps, and get the arguments as text", async () => {
  const yaml = `build:
  packages: [zlib1g-dev]
  subdir: sub
  args: { VERSION: 1.10, ODD: "a b' $(exit 1)" }
  run: ['mkdir out; echo "$VERSION $ODD" >out/a.txt', "ls .. >out/b.txt"]
  take: { out: /srv/all, "out/*.txt": /srv/some, data: /etc/ }
  only: [kept]`;
  const { cwd, run } = program(yaml, { "sub/data": "", "kept/x": "", "other/x": "" });
  await run("build tar -o out.tar");
  const { stdout } = await shell("tar -tf out.tar | grep -v /$; tar -xOf out.tar srv/all", { cwd });
  expect(stdout.split("\n")).toEqual([
    ...["etc/data", "srv/all/a.txt", "srv/all/b.txt", "srv/some/a.txt", "srv/some/b.txt"],
    ...["1.10 a b' $(exit 1)", "kept", "sub"],
  ]);
  expect((await run("check --build-arg VERSION=2", { reject: false })).stderr).toContain(
    "argument VERSION has changed",
  );
});

test.each([
  ["build: .", { "go.mod": "", "package.json": "" }, /yaml:1: .*several styles: go \(go.mod\), npm \(package.json\)/],
  ["build: .", {}, /has none of .*go\.mod.*\n.*run and take/],
  ["build: nowhere", {}, /yaml:1: build names \S+nowhere, which is not a folder/],
  ["build: { subdir: api }", {}, /has no folder api/],
  ["build: { subdir: ../api }", {}, /inside the source/],
  ["build:\n  stile: go", {}, /yaml:2: unknown key "stile" in build\n.*Did you mean style/],
  ["build: { run: x, take: { a: b } }", {}, /absolute path in the image/],
  ["build: { run: x, args: [UNSET_HERE] }", {}, /UNSET_HERE has no value/],
  ["build:", {}, /build is empty/],
])("%j is refused with no engine", async (yaml, files, error) => {
  const { exitCode, stderr } = await program(yaml, files).attempt("build --arch amd64", { env: NO_ENGINE });
  expect([exitCode > 0, stderr]).toEqual([true, expect.stringMatching(error)]);
});

test("SOURCE_DIR names a folder of the work tree, and --source any", async () => {
  const name = fresh();
  const top = await repository({
    "code/file": "committed",
    [`recipes/${name}.sh`]: recipe(`SOURCE_DIR=../code\n${COPYING}`),
  });
  const run = (...words) => mkhere(["--recipes", join(top, "recipes"), name, ...words], { reject: false });
  writeFiles(top, { "code/new": "" });
  expect((await run("build", "list")).stdout).toBe("file\nnew");

  const elsewhere = writeFiles(scratch(), { other: "" });
  expect((await run("build", "list", "--source", elsewhere)).stdout).toBe("other");
  expect((await run("list")).stderr).toContain("out of date: its source has changed");

  writeFiles(top, { [`recipes/${name}.sh`]: recipe(`SOURCE_DIR=${elsewhere}\n${COPYING}`) });
  expect((await run("build")).stderr).toContain("outside the mkhere directory and its Git work tree");
});

test("a recipe keeps its own SOURCE_DIR and lib/toolgo, and gets CFLAGS from --build-arg", async () => {
  const name = fresh();
  const body = '. "$(dirname "$0")/lib/toolgo"\nSOURCE_DIR=unpacked-1.0';
  const own = project({
    [`${name}.sh`]: treeRecipe('echo "$SOURCE_DIR $MINE $CFLAGS" >seen', body),
    "lib/toolgo": "MINE=mine",
  });
  await own.run([name, "build", "--build-arg", "CFLAGS=-O1 -g"]);
  expect((await own.installed(name, { env: { MKHERE_BUILD_ARG: "CFLAGS=-O1 -g" } }))("seen")).toBe(
    "unpacked-1.0 mine -O1 -g",
  );
  expect((await own.attempt([name, "check"])).stderr).toContain("the build argument CFLAGS has changed");
});

test("a secret reaches the build, and no log; a result that holds it is thrown away", async () => {
  const [name, TOKEN] = [fresh(), fresh("secret")];
  const own = project(
    { [`${name}.sh`]: treeRecipe('echo "it is $TOKEN"; echo "${#TOKEN} ${LEAK:+$TOKEN}" >file') },
    { TOKEN },
  );
  const { stderr } = await own.run([name, "-v", "build", "--secret", "TOKEN"]);
  expect(stderr).toContain("it is ***");
  expect((await own.installed(name))("file")).toBe(`${TOKEN.length}`);
  const root = join(HOME, "roots", (await execa("dpkg", ["--print-architecture"])).stdout.replace(/^/, "trixie-"));
  expect(readFileSync(join(root, "logs", `${name}.build.log`), "utf8")).toContain("it is ***");

  const leaked = await own.attempt([name, "build", "--secret", "TOKEN", "--build-arg", "LEAK=yes"]);
  expect([leaked.exitCode, leaked.stderr]).toEqual([
    1,
    expect.stringContaining("the secret TOKEN into its result, in /file"),
  ]);
  expect((await own.attempt([name, "list"])).stderr).toContain("has not been built");
  expect((await own.attempt([name, "build", "--secret", "UNSET_HERE"])).stderr).toContain(
    "the secret UNSET_HERE is not set",
  );
});
