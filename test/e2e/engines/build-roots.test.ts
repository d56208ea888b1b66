import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { perlProgram } from "../../../src/container/programs";
import { docker, removeImagesLabelled, rootSummary, sharedImages } from "../support/images";
import { mkhere, ownHome, recipe, recipeDirectory, shell, treeRecipe } from "../support/mkhere";

const NOTES = recipe(`do_osdependencies() { echo ed; }
do_update() { echo written >"$DIR_SRC/notes"; }
do2_build() { ed --version >"$DIR_TREE/editor"; }
do_test() { ed --version; }`);
const TIMER = treeRecipe("touch file", "do_osdependencies() { echo time; }");
const { env, home, remove } = ownHome({ MKHERE_RECIPES: recipeDirectory({ "notes.sh": NOTES, "timer.sh": TIMER }) });
const summary = () => rootSummary({ env });

beforeAll(() => mkhere(["notes,timer", "build"], { env }));
afterAll(remove);

test("root list tells the state, the storage and the sizes", async () => {
  const { stdout } = await mkhere(["root", "list"], { env });
  expect(stdout).toMatch(
    /^trixie-\w+ +running +bind +\d+ packages, [\d.]+ [kM]B in the home, [\d.]+ [kM]B in the engine$/,
  );
});

test("a stopped root starts again when it is needed", async () => {
  await mkhere(["root", "stop"], { env });
  expect((await summary()).state).toBe("stopped");
  expect((await mkhere(["notes", "build", "check"], { env })).stderr).toContain("notes is up to date");
  expect((await summary()).state).toBe("stopped");
  expect((await mkhere(["notes", "list"], { env })).stdout).toBe("editor");
  expect((await summary()).state).toBe("running");
});

test("a paused root is resumed when it is needed", async () => {
  await docker("pause", (await summary()).container);
  expect((await summary()).state).toBe("paused");
  expect((await mkhere(["notes", "list"], { env })).stdout).toBe("editor");
});

test("a pruned container gets its OS packages again, and only what has a newer one is rebuilt", async () => {
  const { container, packages } = await summary();
  // As if the mirror were to move on.
  const older = "/^Package: time$/,/^$/s/^Version: .*/Version: 0.1/";
  await docker("exec", container, "sed", "-i", older, "/var/lib/dpkg/status");
  await mkhere(["timer", "build", "list"], { env });
  await docker("rm", "--force", container);
  expect((await summary()).state).toBe("absent");

  const { stderr } = await mkhere(["notes,timer", "build", "test", "--strict", "-v"], { env });
  expect(stderr).toContain("GNU ed");
  expect(stderr).toContain("notes is up to date");
  expect(stderr).toContain("building timer, since the OS package time has changed from 0.1");
  expect(await summary()).toMatchObject({ state: "running", packages });
});

test("removing a root removes its container and builds, and keeps the sources", async () => {
  const { name, container } = await summary();
  const present = async () => [
    (await docker("ps", "--all", "--quiet", "--filter", `name=${container}`)) !== "",
    existsSync(join(home, "roots", name)),
  ];
  expect(await present()).toEqual([true, true]);
  await mkhere(["root", "remove", name], { env });
  expect(await present()).toEqual([false, false]);
  expect(readFileSync(join(home, "src/notes/notes"), "utf8")).toBe("written\n");
});

test("a root stops by itself when idle, but not under a silent step", async () => {
  const MKHERE_RECIPES = recipeDirectory({ "slow.sh": recipe('do2_build() { sleep 3 && touch "$DIR_TREE/done"; }') });
  const idle = ownHome({ MKHERE_RECIPES, MKHERE_IDLE_SECONDS: "1" });
  onTestFinished(idle.remove);
  expect((await mkhere(["slow", "build", "list"], { env: idle.env })).stdout).toBe("done");
  expect(await docker("wait", (await rootSummary({ env: idle.env })).container)).toBe("0");
  expect((await mkhere(["slow", "list"], { env: idle.env })).stdout).toBe("done");
});

test("a root does not stop early when the clock counts a second of sleep as none", async () => {
  const [perl, flag, program, ...rest] = perlProgram("idle", "2");
  const coarse = 'BEGIN { *CORE::GLOBAL::sleep = sub { print "."; select undef, undef, undef, 0.1; 0 } }';
  const run = ["run", "--rm", "--pull=never", "--network=none", (await sharedImages()).root];
  expect(await docker(...run, perl, flag, `${coarse}\n${program}`, ...rest)).toMatch(/^\.{2,}$/);
});

test("mkhere.json chooses a script's image; a variable beats it, and a flag beats both", async () => {
  const image = `localhost/mkhere-test-${process.pid}:own`;
  await docker("tag", (await sharedImages()).base, image);
  const chosen = ownHome();
  onTestFinished(async () => {
    await mkhere(["root", "remove", "--image", image], { env: chosen.env });
    await docker("rmi", image);
  });
  const cwd = recipeDirectory({ "notes.sh": NOTES, "mkhere.json": JSON.stringify({ image, network: "none" }) });
  expect((await shell("./notes.sh osdependencies", { cwd, env: chosen.env })).stdout).toBe("ed");
  const { container } = await rootSummary({ env: chosen.env }, `mkhere-test-${process.pid}-own-`);
  expect(await docker("inspect", "--format", "{{.HostConfig.NetworkMode}}", container)).toBe("none");

  const variable = { cwd, env: { ...chosen.env, MKHERE_IMAGE: "localhost/by-variable" }, reject: false };
  const missing = (name) => ({ exitCode: 1, stderr: expect.stringContaining(`has no image localhost/${name}`) });
  expect(await shell("./notes.sh have", variable)).toMatchObject(missing("by-variable"));
  expect(await shell("./notes.sh have --image localhost/by-flag", variable)).toMatchObject(missing("by-flag"));
});

test("an image that is not Debian's, or is for another CPU, is refused with the reason", async () => {
  const image = `localhost/mkhere-test-${process.pid}:bare`;
  await mkhere(["oscommands", "image", "--flavour", "dash", "--tag", image, "--label", `test=${image}`]);
  // The label also finds the layers that the failed build leaves.
  onTestFinished(() => removeImagesLabelled(`test=${image}`));
  const refusal = async (...args) => {
    const { exitCode, stderr } = await mkhere(["notes", "build", "--image", image, ...args], { env, reject: false });
    expect(exitCode).toBe(1);
    return stderr;
  };
  expect(await refusal()).toContain("The image must be Debian-based");
  expect(await refusal("--arch", "s390x")).toMatch(/is for \w+, not s390x/);
});
