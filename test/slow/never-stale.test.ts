import { copyFileSync, readFileSync, renameSync, statSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { mkhere, recipe, scratch, shell, treeRecipe, writeFiles } from "../e2e/support/mkhere";
import { commit, fresh, git, project, repository } from "../e2e/support/project";
import { beforeRegistry } from "../e2e/support/pushing";
import { expectBuildsToFollowEdits } from "../e2e/support/random-edits";
import { startRegistry } from "../e2e/support/registry";

const ISOLATED = { MKHERE_ISOLATE: "1" };

async function registryForTest() {
  const registry = await startRegistry();
  onTestFinished(() => registry.stop());
  return registry;
}

test.each([
  ["the shared root", {}, 50],
  ["an isolated root", ISOLATED, 15],
])("after random edits, a build in %s gives what a fresh home gives", (_, env, rounds) =>
  expectBuildsToFollowEdits({ rounds, env }),
);

test("RECIPE.files that links to a folder above itself arrives once", async () => {
  const name = fresh();
  const top = writeFiles(scratch("project"), {
    marker: "",
    [`recipes/${name}.sh`]: treeRecipe('cp -a "$(dirname "$0")/$TARGET.files/." .'),
  });
  symlinkSync("..", join(top, `recipes/${name}.files`));
  const { stdout } = await mkhere(["--recipes", join(top, "recipes"), name, "build", "list"]);
  expect(stdout.match(/marker/g)).toHaveLength(1);
});

test("what an isolated test writes is thrown away, and a tree that was changed by hand is not shared", async () => {
  const [name, { host }] = [fresh(), await registryForTest()];
  const text = treeRecipe("echo clean >x", 'do_test() { touch "$DIR_TREE/state.db"; }');
  const { run } = project({ [`${name}.sh`]: text }, ISOLATED);
  expect((await run(`${name} build test list`)).stdout).toBe("x");

  const stored = async () => (await (await fetch(`http://${host}/v2/cache/tags/list`)).json()).tags ?? [];
  await run(`shell ${name}`, { input: 'echo debugging >"$DIR_TREE/x"' });
  expect((await run(`${name} build --cache ${host}/cache --cache-push`)).stderr).toContain("changed by hand");
  expect(await stored()).toEqual([]);
  await run(`${name} touch build --cache ${host}/cache --cache-push`);
  expect(await stored()).toHaveLength(1);
});

test("two lock files each get their commit and its submodule, offline, and edits are a warning", async () => {
  const [name, inner, url] = [fresh(), await repository({ v: "old" }), await repository({ v: "old" })];
  await git(url, "submodule", "add", inner, "sub");
  const first = await commit(url, {});
  const build = 'cat "$DIR_SRC/v" "$DIR_SRC/sub/v" >v; git -C "$DIR_SRC" rev-parse HEAD >>v';
  const image = `recipes: [${name}]\nrecipes-from: .\n`;
  const { folder, source } = project({
    [`${name}.sh`]: treeRecipe(build, `GIT_URL=${url}`),
    "a.yaml": image,
    "b.yaml": image,
  });
  const run = (words) => mkhere(words.split(" "), { cwd: folder });
  const exported = async (words) => (await shell(`mkhere ${words} tar -o - | tar -xO v`, { cwd: folder })).stdout;
  await run("a.yaml lock");
  copyFileSync(join(folder, "a.lock"), join(folder, "b.lock"));
  await commit(inner, { v: "new" });
  await git(join(url, "sub"), "pull");
  const second = await commit(url, { v: "new" });
  await run("b.yaml update lock");
  await Promise.all(["a", "b"].map((one) => run(`${one}.yaml --locked --strict --offline build`)));
  expect(await exported("a.yaml --locked --strict --offline check")).toBe(`oldold${first}`);
  expect(await exported("b.yaml --locked --strict --offline check")).toBe(`newnew${second}`);

  await run("a.yaml --locked have");
  writeFiles(source(name), { v: "mine" });
  expect((await run("a.yaml --locked build")).stderr).toMatch(/warning: .*has edits of yours/);
  expect(await exported("a.yaml --locked")).toBe(`mineold${first}`);
});

test("a locked build depends neither on the umask nor on where the project lies", async () => {
  const [name, url] = [fresh(), await repository({ v: "1" })];
  const text = recipe(`GIT_URL=${url}\ndo2_build() { cp -a "$DIR_SRC/v" "$DIR_TREE"; date +%N >"$DIR_TREE/when"; }`);
  const { folder, installed } = project({ [`${name}.sh`]: text });
  await shell('umask 077; mkhere --recipes "$1" "$2" lock build', { args: [folder, name] });
  const before = await installed(name);
  expect(statSync(join(before.folder, "v")).mode & 0o777).toBe(0o644);

  renameSync(folder, `${folder}-moved`);
  const script = 'mkhere --recipes "$1" "$2" --locked check tar -o - | tar -xO when';
  expect((await shell(script, { args: [`${folder}-moved`, name] })).stdout).toBe(before("when"));
});

test("a locked image does not depend on the times of its added files", async () => {
  const cwd = writeFiles(scratch("project"), { "a.yaml": "add: [site]\n", "site/a": "" });
  await mkhere(["a.yaml", "lock", "oci", "-o", "1.tar"], { cwd });
  utimesSync(join(cwd, "site/a"), 1e9, 1e9);
  await mkhere(["a.yaml", "--locked", "oci", "-o", "2.tar"], { cwd });
  expect(Buffer.compare(...["1.tar", "2.tar"].map((name) => readFileSync(join(cwd, name))))).toBe(0);
});

test.each([
  ["small", 0],
  ["too large to keep in memory", 80e6],
])("test push never sends an added file that changed after the test (%s)", async (_, padding) => {
  const image = "commands: [grep]\nadd: [site]\ntest: [[grep, -q, tested, /page]]\n";
  const cwd = writeFiles(scratch("project"), {
    "a.yaml": image,
    "site/page": "tested",
    "site/pad": Buffer.alloc(padding),
  });
  const registry = await registryForTest();
  // The test is over by the time of the first upload.
  const { host } = await beforeRegistry(registry, ({ method }) => {
    if (method === "HEAD") writeFiles(cwd, { "site/page": "edited" });
  });
  const { exitCode, stderr } = await mkhere(["a.yaml", "test", "push", "--tag", `${host}/a:1`], { cwd, reject: false });
  expect(readFileSync(join(cwd, "site/page"), "utf8")).toBe("edited");
  if (exitCode === 0) {
    const page = `skopeo copy -q --src-tls-verify=false "docker://$1/a:1" dir:image
for blob in image/*; do tar -xOf "$blob" page 2>/dev/null || true; done`;
    expect((await shell(page, { cwd, args: [registry.host] })).stdout).toBe("tested");
  } else {
    expect(stderr).toContain("changed while");
    expect((await fetch(`http://${registry.host}/v2/a/manifests/1`)).status).toBe(404);
  }
});
