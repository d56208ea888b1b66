import type { Package } from "../recipe.js";
import { isTouched, readBuild, whyUnbuilt } from "../records/build-record.js";
import { differences } from "../records/inputs.js";
import { differsFromLock, isSamePin, pinOf } from "../records/pins.js";
import { isFetched } from "../records/source-state.js";
import { hasEdits } from "../source/review.js";
import { collectInputs, recordedInputsOf } from "./collect-inputs.js";

/** Why the package needs a build, or undefined if it does not. Its dependencies' trees are taken as they are. */
export async function whyDue(pkg: Package): Promise<string | undefined> {
  const build = readBuild(pkg);
  const unbuilt = whyUnbuilt(pkg, build);
  if (!build || unbuilt) return unbuilt;
  if (isTouched(pkg)) return "it was touched";
  if (build.incremental && !pkg.context.incremental) return "it was built with --incremental";
  if (!isFetched(pkg)) return "its source has not been fetched";
  let now = collectInputs(pkg);
  const { inputs: then, doubt } = recordedInputsOf(pkg, build, now);
  if (differsFromLock(pkg)) {
    // Another lock file may have moved the checkout. That is no reason, unless the user has worked in it.
    if (!isSamePin(build.pin, pinOf(pkg)) || (await hasEdits(pkg))) return "its source is not the one in the lock file";
    now = { ...now, source: then.source, commit: then.commit };
  }
  if (doubt) return `its record is from an older mkhere, and cannot show whether ${doubt} has changed`;
  const [first] = differences(then, now);
  // A recipe's own do_check decides, unless the recipe itself has changed.
  if (first?.input === "recipe" || !pkg.description.hooks.includes("check")) return first?.reason;
  return (await (await import("./own-hooks.js")).passesOwnCheck(pkg)) ? undefined : "its own do_check says so";
}

/** Like `whyDue`, but an outdated dependency is a reason too. */
export async function whyOutdated(pkg: Package): Promise<string | undefined> {
  if (!readBuild(pkg)) return whyDue(pkg);
  for (const dependency of pkg.dependencies.toReversed()) {
    const reason = await whyDue(dependency);
    if (reason) return `its dependency ${dependency.name} is out of date (${reason})`;
  }
  return whyDue(pkg);
}
