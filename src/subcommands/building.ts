// The subcommands that fetch, build and test.

import { buildAll, haveLanguageDependencies, haveSources, installOsDependencies } from "../recipe/build-all.js";
import { DECLARED_SCRIPT } from "../recipe/definition/declared-build.js";
import { unpinnedIn } from "../recipe/fetch-step.js";
import { commandFor, type Recipe, withDependencies } from "../recipe/recipe.js";
import { isChangedByHand, markTouched, readBuild } from "../recipe/records/build-record.js";
import { lockKeyOf } from "../recipe/records/pins.js";
import { traitsOf } from "../root/root.js";
import { installOsPackages, lackingPackages } from "../targets/requirements.js";
import { recipesOf } from "../targets/target.js";
import type { Implementation } from "./subcommand.js";

export const update: Implementation = {
  async run({ call, targets, root }) {
    const { fetchSource } = await import("../recipe/source/fetch.js");
    const recipes = await recipesOf(targets);
    const lock = root.lockFile === undefined ? undefined : call.lockFileAt(root.lockFile);
    await (await call.root(root)).forgetVersions();
    for (const recipe of lock?.isUpdating ? withDependencies(recipes) : recipes) {
      if (lock?.isUpdating) delete lock.data.sources[lockKeyOf(recipe)];
      await fetchSource(recipe, "always");
      if (recipe.fetchStep && unpinnedIn(recipe.fetchStep).length > 0) markTouched(recipe.fetchStep);
    }
  },
};

export const have: Implementation = {
  async run(task) {
    await haveSources(await recipesOf(task.targets));
    await haveLanguageDependencies(await recipesOf(task.targets));
    if (traitsOf(task.root).keepsPackages) return;
    // An isolated root is made from the home's files, so `--offline` needs nothing more.
    const { allRequirementsOf } = await import("./lock.js");
    for (const [root, requirements] of await allRequirementsOf(task, "have")) await root.download(requirements);
  },
};

export const touch: Implementation = {
  async run({ targets }) {
    for (const recipe of await recipesOf(targets)) {
      markTouched(recipe);
      if (recipe.description.hooks.includes("touch"))
        await (await import("../recipe/build/own-hooks.js")).runOwnTouch(recipe);
    }
  },
};

export const osdepend: Implementation = {
  async run(task) {
    await installOsPackages(task);
    await installOsDependencies(await recipesOf(task.targets));
  },
};

export const depend: Implementation = {
  async run({ targets }) {
    await buildAll((await recipesOf(targets)).flatMap((recipe) => recipe.dependencies.toReversed()));
  },
};

export const check: Implementation = {
  async run(task) {
    const { call, targets } = task;
    const lacking = await lackingPackages(task);
    const verdicts = [];
    for (const target of targets) {
      const part = (await target.osParts()).find(({ name, besideBuild }) => !besideBuild && lacking.has(name));
      const lacks =
        part &&
        `${part.name === target.name ? "" : `${part.name}: `}the build root lacks ${lacking.get(part.name)?.join(" ")}`;
      const reason = (await target.whyOutdated()) ?? lacks;
      call.reporter.note(`${target.name} is ${reason ? `out of date: ${reason}` : "up to date"}`);
      for (const recipe of withDependencies(await target.recipes())) noteChangesByHand(recipe);
      verdicts.push({ target: target.name, upToDate: !reason, reason });
    }
    call.list("check", [], verdicts);
    return verdicts.every(({ upToDate }) => upToDate) ? 0 : 1;
  },
};

function noteChangesByHand(recipe: Recipe): void {
  const build = readBuild(recipe);
  if (!build || !isChangedByHand(recipe, build)) return;
  const remedy = `To undo that, run: ${commandFor(recipe, "touch build")}`;
  recipe.context.workspace.reporter.note(
    `${recipe.name}: its tree has been changed by hand since the build. ${remedy}`,
  );
}

export const build: Implementation = {
  async run(task) {
    const { call, targets } = task;
    await installOsPackages(task);
    const recipes = await recipesOf(targets);
    const built = await buildAll(recipes);
    for (const recipe of recipes) {
      if (!built.has(recipe)) call.reporter.note(`${recipe.name} is up to date`);
      // Another call can build the same recipe from other code, which this one must not export.
      const isThisCalls = recipe.description.source.kind === "folder" || Object.keys(recipe.args).length > 0;
      if (isThisCalls) task.export.expected.set(recipe, readBuild(recipe)?.treeDigest ?? "");
    }
  },
};

export const test: Implementation = {
  async run(task) {
    const { targets } = task;
    const { runTests } = await import("../recipe/run-tests.js");
    // `build` in an image file has only the file's tests.
    const recipes = (await recipesOf(targets)).filter(({ script }) => script !== DECLARED_SCRIPT);
    for (const recipe of recipes) {
      // A recipe's tests may have to build it again.
      await task.export.end();
      task.export.expected.set(recipe, await runTests(recipe));
    }
    for (const target of targets) {
      if (target.tests?.length) await (await import("./image-tests/image-tests.js")).runImageTests(task, target);
    }
  },
};

/** A subcommand that the targets define themselves, such as a recipe's `do_foo`. */
export const own: Implementation = {
  async run({ call, targets, word, stdoutIsTaken }) {
    const { output, errors } = call.caller.stdio();
    for (const target of targets) await target.runOwnSubcommand(word, stdoutIsTaken ? errors : output);
  },
};
