import type { Call } from "../../call/call.js";
import { buildAll, haveSources, installOsDependencies } from "../../recipe/build-all.js";
import { openShell } from "../../recipe/shell.js";
import { chooseTargets } from "../../targets/choose.js";
import { recipesOf } from "../../targets/target.js";

export async function run(call: Call, [name]: readonly string[]): Promise<number> {
  const [recipe] = name ? await recipesOf(chooseTargets(call, [name], call.rootSpec)) : [];
  if (recipe) {
    await installOsDependencies([recipe]);
    await haveSources([recipe]);
    await buildAll(recipe.dependencies.toReversed());
  }
  return openShell(await call.root(call.rootSpec), recipe, call.caller.stdio());
}
