import type { Recipe } from "../recipe.js";
import { isTouched, readBuild, whyUnbuilt } from "../records/build-record.js";
import { differences } from "../records/inputs.js";
import { differsFromLock, isSamePin, pinOf } from "../records/pins.js";
import { isFetched } from "../records/source-state.js";
import { hasEdits } from "../source/review.js";
import { collectInputs, recordedInputsOf } from "./collect-inputs.js";

/** Why the recipe needs a build, or undefined if it does not. Its dependencies' trees are taken as they are. */
export async function whyDue(recipe: Recipe): Promise<string | undefined> {
  const build = readBuild(recipe);
  const unbuilt = whyUnbuilt(recipe, build);
  if (!build || unbuilt) return unbuilt;
  if (isTouched(recipe)) return "it was touched";
  if (build.incremental && !recipe.context.incremental) return "it was built with --incremental";
  if (!isFetched(recipe)) return "its source has not been fetched";
  let now = collectInputs(recipe);
  const { inputs: then, doubt } = recordedInputsOf(recipe, build, now);
  if (differsFromLock(recipe)) {
    // Another lock file may have moved the checkout. That is no reason, unless the user has worked in it.
    if (!isSamePin(build.pin, pinOf(recipe)) || (await hasEdits(recipe.fetchesFor ?? recipe)))
      return "its source is not the one in the lock file";
    now = { ...now, source: then.source, commit: then.commit, downloads: then.downloads };
  }
  if (doubt) return `its record is from an older mkhere, and cannot show whether ${doubt} has changed`;
  const [first] = differences(then, now);
  // A recipe's own do_check decides, unless the recipe itself has changed.
  if (first?.input === "recipe" || !recipe.description.hooks.includes("check")) return first?.reason;
  // It was written with no thought of these, and goes by times that a snapshot of a folder need not have.
  const unseen = ["args", "variables", "fetched", ...(recipe.description.source.kind === "folder" ? ["source"] : [])];
  const certain = differences(then, now).find(({ input }) => unseen.includes(input));
  if (certain) return certain.reason;
  return (await (await import("./own-hooks.js")).passesOwnCheck(recipe)) ? undefined : "its own do_check says so";
}

/** Like `whyDue`, but an outdated dependency is a reason too. */
export async function whyOutdated(recipe: Recipe): Promise<string | undefined> {
  if (!readBuild(recipe)) return whyDue(recipe);
  for (const dependency of recipe.dependencies.toReversed()) {
    const reason = await whyDue(dependency);
    if (reason) return `its dependency ${dependency.name} is out of date (${reason})`;
  }
  if (recipe.fetchStep && readBuild(recipe.fetchStep) && (await whyDue(recipe.fetchStep)))
    return (await whyDue(recipe)) ?? "its dependencies must be fetched again";
  return whyDue(recipe);
}
