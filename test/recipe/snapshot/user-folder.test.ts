import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { execaSync } from "execa";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Home } from "../../../src/home/home";
import { userFolderOf } from "../../../src/recipe/snapshot/user-folder";

function folderWith(files) {
  const top = realpathSync(mkdtempSync(join(tmpdir(), "folder-")));
  onTestFinished(() => rmSync(top, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(top, name)), { recursive: true });
    writeFileSync(join(top, name), content);
  }
  return top;
}

const named = (...names) => Object.fromEntries(names.map((name) => [name, ""]));

function filesOf(path, { only, ownFiles = [], home = folderWith({}) } = {}) {
  const { listing } = userFolderOf(Home.open(home), { kind: "folder", path, only }, ownFiles);
  return [...listing].flatMap(([name, what]) => (what === "folder" ? [] : Buffer.from(name, "latin1").toString()));
}

test("Git agrees on what nested .gitignore files leave out", () => {
  const part = fc.constantFrom("a", "b", "[d]", "é");
  const pattern = fc
    .tuple(
      fc.constantFrom("", "", "!"),
      fc.constantFrom("", "", "/", "**/"),
      fc.array(fc.constantFrom("a", "b", "é", "*", "*.o", "f.o", "F.c", "f.?"), { minLength: 1, maxLength: 2 }),
      fc.constantFrom("", "", "/", "/**"),
    )
    .map(([negation, start, parts, end]) => `${negation}${start}${parts.join("/")}${end}`);
  const rules = fc.array(fc.tuple(fc.array(part, { maxLength: 1 }), fc.array(pattern, { maxLength: 4 })), {
    maxLength: 3,
  });
  const folders = ["", "a/", "b/", "[d]/", "é/", "a/a/", "a/b/", "[d]/a/", "é/b/a/"];
  const files = named(...folders.flatMap((folder) => [`${folder}f.o`, `${folder}f.c`]));
  fc.assert(
    fc.property(rules, (lists) => {
      const ignores = lists.map(([folder, lines]) => [join(...folder, ".gitignore"), lines.join("\n")]);
      const cwd = folderWith({ ...files, ...Object.fromEntries(ignores) });
      execaSync("git", ["init", "--quiet", "--template="], { cwd });
      const { stdout } = execaSync("git", ["ls-files", "-z", "--others", "--exclude-per-directory=.gitignore"], {
        cwd,
      });
      expect(filesOf(cwd).sort()).toEqual(stdout.split("\0").filter(Boolean).sort());
    }),
    { seed: 23, numRuns: 40 },
  );
});

test("the .gitignore files above it count, unless they ignore the folder itself", () => {
  const top = folderWith({
    ".git/HEAD": "",
    ".gitignore": "\ufeffnode_modules/\r\ndist\r\n*.log\r\n",
    ...named("api/main.js", "api/x.log", "api/node_modules/m.js", "dist/main.js"),
  });
  expect([filesOf(join(top, "api")), filesOf(join(top, "dist"))]).toEqual([["main.js"], ["main.js"]]);
});

test.each([
  ["*.md\n!README.md", ["README.md", "docs/c.md", "src/a.c", "src/gen/b.c"]],
  ["**/*.md\nsrc/gen", ["src/a.c"]],
  ["*\n!src/**/b.c", ["src/gen/b.c"]],
  ["/src/\n**.md\n!./src/gen", ["src/gen/b.c"]],
  ["# src\n  docs  \n*.md", ["src/a.c", "src/gen/b.c"]],
])(".dockerignore %j", (rules, kept) => {
  const top = folderWith({
    ".dockerignore": rules,
    ...named("README.md", "b.md", "docs/c.md", "src/a.c", "src/gen/b.c"),
  });
  expect(filesOf(top).filter((name) => name !== ".dockerignore")).toEqual(kept);
});

test("`only` takes what its globs match, with the contents of folders", () => {
  const top = folderWith(named("package.json", "apps/a/x", "apps/b/x", "libs/a/package.json", "libs/a/y"));
  expect(filesOf(top, { only: ["./apps/a/", "*.{json,lock}", "libs/*/package.json"] })).toEqual([
    "apps/a/x",
    "libs/a/package.json",
    "package.json",
  ]);
});

test("an ignored folder is not walked", () => {
  const top = folderWith({ ".gitignore": "node_modules", ...named("node_modules/x") });
  // No path this long can be looked up, so a walk would fail here.
  execaSync("bash", ["-c", "n=$(printf 'd%.0s' {1..250}); for i in {1..20}; do mkdir $n && cd $n; done"], {
    cwd: join(top, "node_modules"),
  });
  onTestFinished(() => void execaSync("rm", ["-rf", join(top, "node_modules")]));
  expect(filesOf(top)).toEqual([".gitignore"]);
});

test("it leaves out .git, the home and the call's own files, and keeps links as links", () => {
  const top = folderWith(named(".git/HEAD", "sub/.git", "sub/run", "out.tar", "home/src/x"));
  symlinkSync("/etc", join(top, "link"));
  chmodSync(join(top, "sub/run"), 0o755);
  expect(filesOf(top, { home: join(top, "home"), ownFiles: [join(top, "sub/../out.tar")] })).toEqual([
    "link",
    "sub/run",
  ]);
});
