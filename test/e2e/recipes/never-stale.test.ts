// test/slow/never-stale.test.ts has more rounds, and the cases that take an isolated root.
import {
  appendFileSync,
  chmodSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { recipe, treeRecipe, writeFiles } from "../support/mkhere";
import { commit, fresh, printed, project, repository } from "../support/project";
import { expectBuildsToFollowEdits } from "../support/random-edits";

const HERE = '"$(dirname "$0")"';
const COPY_SOURCE = 'do2_build() { cp -r "$DIR_SRC"/* "$DIR_TREE"; }';

test("after random edits, a build gives what a fresh home gives", () => expectBuildsToFollowEdits({ rounds: 3 }));

test("what a build reads beside its recipe is an input, however it is spelt", async () => {
  const name = fresh();
  const text = recipe(`do2_build() {
  cp -a ${HERE}/"$TARGET.files/." "$DIR_TREE" && cp ${HERE}/"site config.txt" "$DIR_TREE/config" &&
  cp -r ${HERE}/lib "$DIR_TREE/app" && cd ${HERE} && cp -r src "$DIR_BUILD" && cp -r "$DIR_BUILD/src" "$DIR_TREE"
}`);
  const own = { [`${name}.files/init`]: "", [`${name}.files/node_modules/pad/index.js`]: "pad" };
  const read = { "src/a": "1", "lib/index.js": "1", "site config.txt": "1" };
  const { folder, run, attempt, write, installed } = project({ [`${name}.sh`]: text, ...own, ...read, "src/b": "" });
  mkdirSync(join(folder, `${name}.files/var/empty`), { recursive: true });
  symlinkSync("/opt/app/run", join(folder, `${name}.files/run`));
  await run(`${name} build`);

  for (const path of Object.keys(read)) {
    write({ [path]: "2" });
    expect((await attempt(`${name} check`)).stderr).toContain(`${path} has changed`);
    write({ [path]: "1" });
  }
  chmodSync(join(folder, `${name}.files/init`), 0o755);
  expect((await attempt(`${name} check`)).stderr).toContain("init has changed");

  write({ "src/a": "2", "lib/index.js": "2", "site config.txt": "2" });
  rmSync(join(folder, "src/b"));
  await run(`${name} build`);
  const file = await installed(name);
  expect(["src/a", "app/index.js", "config", "node_modules/pad/index.js"].map(file)).toEqual(["2", "2", "2", "pad"]);
  expect(["src", "var/empty"].map((path) => readdirSync(join(file.folder, path)))).toEqual([["a"], []]);
  expect(statSync(join(file.folder, "init")).mode & 0o777).toBe(0o755);
  expect(readlinkSync(join(file.folder, "run"))).toBe("/opt/app/run");
});

test("a do_update whose input has changed runs again, or warns if the source has edits", async () => {
  const name = fresh();
  const text = recipe(`do_update() { cp ${HERE}/app/v "$DIR_SRC"; }\n${COPY_SOURCE}`);
  const { run, write, installed, source } = project({ [`${name}.sh`]: text, "app/v": "1" });
  await run(`${name} build`);
  write({ "app/v": "2" });
  await run(`${name} build --strict`);
  writeFiles(source(name), { mine: "kept" });
  write({ "app/v": "3" });
  expect((await run(`${name} build`)).stderr).toMatch(/warning: .*do_update.*has changed.*update build/s);
  expect(["v", "mine"].map(await installed(name))).toEqual(["2", "kept"]);
});

test("a repository on this disk that has moved on is a warning, and its commit is an input", async () => {
  const [name, url] = [fresh(), await repository({ v: "1" })];
  const build = 'do2_build() { git -C "$DIR_SRC" rev-parse HEAD >"$DIR_TREE/commit"; }';
  const { run, attempt, installed } = project({ [`${name}.sh`]: recipe(`GIT_URL=${url}\n${build}`) });
  await run(`${name} build`);
  await commit(url, { v: "2" });
  const sameFiles = await commit(url, { v: "1" });
  const { exitCode, stderr } = await attempt(`${name} build --strict`);
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/is at another commit.*update build/s)]);
  await run(`${name} update build --strict`);
  expect((await installed(name))("commit")).toBe(sameFiles);
});

test("check mentions a tree that was changed by hand, and a running try does not hold up its build", async () => {
  const name = fresh();
  const { folder, run } = project({ [`${name}.sh`]: treeRecipe("mkdir -p usr/bin; cp /bin/sh usr/bin") });
  await run(`${name} build`);
  await run(`shell ${name}`, { input: 'touch "$DIR_TREE/debugging"' });
  expect((await run(`${name} check`)).stderr).toContain("changed by hand");

  const trying = run([name, "try", "--", "sh", "-c", "echo started >&2; read line; echo $line"], { stdin: "pipe" });
  await printed(trying, "started");
  appendFileSync(join(folder, `${name}.sh`), "# edited\n");
  expect((await run(`${name} build check`)).stderr).not.toContain("changed by hand");
  trying.stdin.end("still there\n");
  expect((await trying).stdout).toBe("still there");
});
