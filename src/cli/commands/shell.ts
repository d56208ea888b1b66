import type { Call } from "../../call/call.js";
import { withImageFileAmong } from "../../chain/run.js";
import { buildAll, haveSources, installOsDependencies } from "../../recipe/build-all.js";
import { openShell } from "../../recipe/shell.js";
import { chooseTargets } from "../../targets/choose.js";
import { recipesOf } from "../../targets/target.js";

export function run(call: Call, names: readonly string[]): Promise<number> {
  return withImageFileAmong(call, names, (inner) => shellFor(inner, names));
}

async function shellFor(call: Call, [name]: readonly string[]): Promise<number> {
  // An image file's own `build` comes last.
  const recipe = name ? (await recipesOf(chooseTargets(call, [name], call.rootSpec))).at(-1) : undefined;
  if (recipe) {
    await installOsDependencies([recipe]);
    await haveSources([recipe]);
    await buildAll(recipe.dependencies.toReversed());
  }
  return openShell(await call.root(call.rootSpec), recipe, call.caller.stdio());
}
