import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { buildDeb } from "../../e2e/support/apt-repository";
import { docker } from "../../e2e/support/images";
import { ownHome, treeRecipe } from "../../e2e/support/mkhere";
import { fresh, printed, project } from "../../e2e/support/project";

const { home, env, remove } = ownHome({ MKHERE_ISOLATE: "1" });
afterAll(remove);

test("prune frees what is old, but not a source, nor what a running call uses", async () => {
  const subject = project(
    {
      "own.deb": (await buildDeb(fresh(), "1")).bytes,
      "old.sh": treeRecipe("touch file", 'OS_DEPENDENCIES=own.deb; do_update() { echo edited >"$DIR_SRC/file"; }'),
      "slow.sh": treeRecipe('echo waiting; until [ -e "$DIR_FETCH/go" ]; do sleep 0.1; done; touch done'),
    },
    env,
  );
  await subject.run("old build");
  const [{ name, state, bytesInEngine }] = JSON.parse((await subject.run("root list --json")).stdout);
  expect([state, bytesInEngine > 3e8]).toEqual(["isolated", true]);
  expect((await subject.run("root prune")).stderr).toContain("nothing has gone unused for 30 days");

  // Only the test's own image is aged, since other tests share the ones below it.
  const deb = createHash("sha256")
    .update(readFileSync(join(subject.folder, "own.deb")))
    .digest("hex");
  const record = readdirSync(join(home, "images")).find((one) =>
    readFileSync(join(home, "images", one), "utf8").includes(deb),
  );
  const age = (...paths) => {
    for (const path of paths) utimesSync(join(home, path), 0, Date.now() / 1000 - 10 * 86_400);
  };
  const ageRoot = () => age(`roots/${name}`, `roots/${name}/records`);
  const images = () => docker("images", "--quiet", `localhost/mkhere-isolated:${record.replace(".json", "")}`);
  expect(await images()).not.toBe("");

  const running = subject.run("slow build list -v");
  await printed(running, "| waiting");
  age(`debs/${deb}`, `images/${record}`);
  ageRoot();
  expect((await subject.run("root prune --older-than 9")).stderr).toContain(`keeping the build root ${name}`);
  expect([await images(), existsSync(join(home, "debs", deb))]).toEqual(["", false]);
  writeFileSync(join(home, "dl", "slow", "go"), "");
  expect((await running).stdout).toBe("done");

  ageRoot();
  expect((await subject.run("root prune --older-than 9")).stderr).toContain(`removed the build root ${name}`);
  expect([readdirSync(join(home, "roots")), readFileSync(subject.source("old", "file"), "utf8")]).toEqual([
    [],
    "edited\n",
  ]);
});
