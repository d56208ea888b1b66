import { join } from "node:path";
import { expect, test } from "vitest";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";
import { fresh } from "../support/project";

const name = fresh();
const recipes = recipeDirectory({
  [`${name}.sh`]: treeRecipe('mkdir -p etc; echo "$VERSION" >etc/version'),
  "odd.yaml.sh": treeRecipe("touch file", "do_variants() { echo mine; }"),
});
const folder = writeFiles(scratch(), {
  "site/srv/index.html": "page\n",
  "site/srv/draft.html": "draft\n",
  "web.yaml": `commands: [sh, cat]
recipes: { ${name}: { version: 1.10 } }
recipes-from: ${recipes}
add: [site]
exclude: [srv/draft.html]
env: { A: file, B: file }
workdir: /srv
entrypoint: [sh, -c]
test: [[cat, index.html], sh -c 'test "$B" = file']
`,
  "failing.yml": "commands: [sh]\ntest:\n  - sh -c 'echo broken; exit 3'\n",
});
const web = join(folder, "web.yaml");

test("an image file builds, tests and runs from any folder; a flag beats it, and it beats a variable", async () => {
  const { stdout, stderr } = await mkhere(
    [web, "build", "test", "try", "--env", "A=flag", "--", 'cat index.html /etc/version; echo "$A $B" *'],
    { cwd: scratch(), env: { FLAVOUR_oscommands: "ls" } },
  );
  expect(stdout).toBe("page\n1.10\nflag file index.html");
  expect(stderr).toContain("testing web: cat index.html");
});

test("it takes the archive and listing subcommands", async () => {
  const { stdout } = await shell("mkhere web.yaml build check tar 4>&1 | tar -t; mkhere web.yaml oslib", {
    cwd: folder,
  });
  expect(stdout).toMatch(/^etc\/version$.*^srv\/index.html$.*^usr\/bin\/cat$.*libc\.so\.6$/ms);
});

test("a failing test fails the call, shows its output, and ends the chain", async () => {
  const { exitCode, stdout, stderr } = await mkhere(["failing.yml", "test", "list"], { cwd: folder, reject: false });
  expect(stderr).toMatch(/failing: the test `sh -c .*` failed with status 3\n +broken\n/);
  expect([exitCode, stdout]).toEqual([1, ""]);
});

test("list has the added files", async () => {
  const { stdout } = await mkhere([web, "build", "list"]);
  expect(stdout.split("\n").filter((path) => path.startsWith("srv"))).toEqual(["srv/index.html"]);
});

test("the command that a message gives cures an image file's missing and outdated builds", async () => {
  const own = fresh();
  const cwd = recipeDirectory({ "my a.yaml": `recipes: { ${own}: { variant: v } }\nrecipes-from: .\n` });
  for (const round of ["missing", "outdated"]) {
    writeFiles(cwd, { [`${own}.sh`]: treeRecipe(`touch ${round}-$VARIANT`) });
    const { stderr } = await mkhere(["my a.yaml", "list", "--strict"], { cwd, reject: false });
    await shell(/Run: (.*)/.exec(stderr)[1], { cwd });
    expect((await mkhere(["my a.yaml", "list", "--strict"], { cwd })).stdout).toBe(`${round}-v`);
  }
});

test("messages speak of the file's keys, and the advice for a failed command can be pasted into it", async () => {
  const start = "commands: [sh]\nuser: nobody\n";
  const cwd = writeFiles(scratch(), { "a.yaml": start, "b.yaml": "files: [/nowhere]\n" });
  expect((await mkhere(["b.yaml", "list"], { cwd, reject: false })).stderr).toMatch(
    /mkhere: files: the build root has no \/nowhere\n +Name its package under packages/,
  );
  const words = ["a.yaml", "try", "--", "sh", "-c", "read a </etc/issue"];
  const { stderr } = await mkhere(words, { cwd, reject: false });
  expect(stderr).toMatch(/issue.*: add \S+ to (programs|files)$/m);
  writeFiles(cwd, { "a.yaml": start + /add (trace: .*)/.exec(stderr)[1] });
  await mkhere(words, { cwd });
});

test("an unknown recipe is refused with its line", async () => {
  const cwd = writeFiles(scratch(), { "a.yaml": "recipes:\n  - hello\n  - dropbaer\n" });
  const { exitCode, stderr } = await mkhere(["a.yaml", "build"], { cwd, reject: false });
  expect([exitCode, stderr]).toEqual([
    2,
    expect.stringMatching(/a.yaml:3: there is no recipe dropbaer\n +Did you mean dropbear/),
  ]);
});

test("a recipe that is named like an image file keeps its meaning", async () => {
  expect((await mkhere(["--recipes", recipes, "odd.yaml", "variants"])).stdout).toBe("mine");
});

test("the library takes the file, or the same data as an object", async () => {
  const program = `
    const { run } = await import(process.argv[1]);
    const data = { commands: ["sh"], add: ["site"], env: { A: 1 }, cmd: "sh -c 'echo $A /srv/i*'" };
    console.log((await run(data, ["try"])).stdout + (await run("failing.yml", ["list"])).listings.list);`;
  const library = new URL("../../../dist/index.js", import.meta.url).href;
  const { stdout } = await shell('node --input-type=module -e "$1" "$2"', { args: [program, library], cwd: folder });
  expect(stdout).toMatch(/^1 \/srv\/index.html\n.*usr\/bin\/dash/);
});

test("with a lock file, neither the times nor the umask of added files change the image", async () => {
  const cwd = writeFiles(scratch(), { "dev/a.yaml": "add: [site]\n", "dev/site/srv/page": "page\n" });
  const script = `touch -d 2001-01-01 dev/site/srv/page; mkhere dev/a.yaml lock
    (umask 027; cp -r --no-preserve=mode dev ci)
    for copy in dev ci; do mkhere --strict $copy/a.yaml oci -o $copy.tar; sha256sum <$copy.tar; done`;
  const [dev, ci] = (await shell(script, { cwd })).stdout.split("\n");
  expect(ci).toBe(dev);
});
