import type { Call } from "../../call/call.js";
import { buildAll, haveSources, installOsDependencies } from "../../recipe/build-all.js";
import { openShell } from "../../recipe/shell.js";
import { chooseTargets } from "../../targets/choose.js";
import { packagesOf } from "../../targets/target.js";

export async function run(call: Call, [name]: readonly string[]): Promise<number> {
  const [pkg] = name ? await packagesOf(chooseTargets(call, [name], call.rootSpec)) : [];
  if (pkg) {
    await installOsDependencies([pkg]);
    await haveSources([pkg]);
    await buildAll(pkg.dependencies.toReversed());
  }
  return openShell(await call.root(call.rootSpec), pkg, call.caller.stdio());
}
