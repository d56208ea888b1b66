import { statSync } from "node:fs";
import { fingerprint } from "../../digest.js";
import type { SourceIdentity } from "../../fileset/entry.js";
import { packageKeyOf } from "../../os/dpkg/package-word.js";
import type { RootPlan } from "../../root/plan.js";
import { traitsOf } from "../../root/root.js";
import { variableFor } from "../definition/choices.js";
import { isCode } from "../definition/directory.js";
import { type Recipe, sourceSnapshotOf } from "../recipe.js";
import { type BuildRecord, readBuild, recordPathOf } from "../records/build-record.js";
import type { Inputs } from "../records/inputs.js";
import { pinOf } from "../records/pins.js";
import { revisionFor } from "../records/revisions.js";
import { otherSourcesOf, readSourceState } from "../records/source-state.js";
import { digestsOf, isOwnLibFile } from "../snapshot/recipe-files.js";
import { checkoutOf, snapshotOf } from "../snapshot/source.js";
import { hasEdits } from "../source/review.js";

/** `seen` is what a build that is starting has got. Without it, the source and the root are taken as they are now. */
export function collectInputs(recipe: Recipe, seen?: { source: string; plan: RootPlan }): Inputs {
  const { directory, workspace, root } = recipe.context;
  const { args, variables, fetchStep, fetchesFor } = recipe;
  // A fetch step sees neither the time nor the history, so a new commit fetches nothing.
  const epoch = traitsOf(root.spec).isReproducible && !fetchesFor ? root.sourceDateEpoch : undefined;
  const dependencyFiles = recipe.dependencies.flatMap((one) => readBuild(one)?.files.map(([path]) => path) ?? []);
  const others = otherSourcesOf(recipe).map((folder) => [
    `/src/${folder}`,
    snapshotOf(checkoutOf(workspace.home, folder).listing).digest,
  ]);
  const state = fetchesFor ? undefined : readSourceState(recipe);
  const argDigests = Object.entries(args).map(([name, value]) => [name, fingerprint(value)]);
  return {
    ...identityOf(recipe),
    revision: revisionFor({ dependencyFiles }),
    source: seen?.source ?? sourceSnapshotOf(recipe).digest,
    ...(argDigests.length > 0 && { args: Object.fromEntries(argDigests) }),
    ...(Object.keys(variables).length > 0 && { variables: fingerprint(variables) }),
    ...(fetchStep && { fetched: readBuild(fetchStep)?.treeDigest ?? "" }),
    ...commitIn(state?.identity),
    ...(state?.downloads && { downloads: state.downloads }),
    recipe: {
      ...digestsOf(directory, recipe.recipeFiles.files),
      ...Object.fromEntries([...others, ...otherChoicesOf(recipe)]),
    },
    dependencies: Object.fromEntries(recipe.dependencies.map((one) => [one.name, readBuild(one)?.treeDigest ?? ""])),
    packages: root.inputsOf(seen?.plan ?? root.known(recipe.requirements), recipe.description.osDependencies),
    ...(epoch !== undefined && { sourceDateEpoch: epoch }),
  };
}

/**
 * The inputs of a build in today's form. If its record is older and does not cover all of `now`, `doubt` names a file
 * that it cannot vouch for.
 */
export function recordedInputsOf(recipe: Recipe, build: BuildRecord, now: Inputs): { inputs: Inputs; doubt?: string } {
  if (build.fromSnapshots && "revision" in build.inputs) return { inputs: build.inputs };
  const digests = Object.fromEntries(Object.entries(build.inputs.recipe).filter(([name]) => !isOwnLibFile(name)));
  const builtAt = statSync(recordPathOf(recipe, "json"), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  let doubt = Object.keys(now.recipe).find((name) => !Object.hasOwn(digests, name));
  for (const file of recipe.recipeFiles.files.filter((one) => !isCode(one))) {
    // It has no execute bits. But changing one moves the file's ctime.
    if (now.recipe[file.name]?.split(" ")[0] !== digests[file.name]) continue;
    if (file.stats.ctimeMs > builtAt) doubt ??= file.name;
    digests[file.name] = now.recipe[file.name] ?? "";
  }
  // The first release has no version for a package that was named with the root's own architecture.
  const packages = Object.entries(build.inputs.packages).flatMap(([name, version]) => {
    const key = packageKeyOf(name, now.arch);
    return [version === "" && name.includes(":") ? [key, now.packages[key] ?? ""] : [name, version]];
  });
  const upgraded = { ...commitIn(build.source), recipe: digests, packages: Object.fromEntries(packages) };
  return { inputs: { ...identityOf(recipe), revision: 0, ...build.inputs, ...upgraded }, doubt };
}

/** Its own version and variant have folders of their own, and a flavour only chooses among built files. */
function otherChoicesOf({ name, context, recipeFiles }: Recipe): [string, string][] {
  const named = new Set(recipeFiles.code.match(/\b(VERSION|VARIANT)_\w+/g));
  for (const kind of ["VERSION", "VARIANT"]) named.delete(variableFor(kind, name));
  return Object.entries(context.choices.variables).filter(([variable]) => named.has(variable));
}

function commitIn(identity: SourceIdentity | undefined): Pick<Inputs, "commit"> {
  return identity?.kind === "git" ? { commit: identity.commit } : {};
}

function identityOf({ name, description, place }: Recipe): Pick<Inputs, "name" | "version" | "variant" | "arch"> {
  return { name, version: description.version, variant: description.variant, arch: place.arch };
}

/** What a new record says of the source, whose snapshot has this digest. */
export async function originOf(
  recipe: Recipe,
  digest: string,
): Promise<Pick<BuildRecord, "source" | "pin" | "fromSnapshots">> {
  const pin = pinOf(recipe);
  const isExact =
    pin !== undefined && (await hasEdits(recipe.fetchesFor ?? recipe, recipe.sees ? undefined : digest)) === false;
  const { identity } = readSourceState(recipe) ?? {};
  // The lock file's address of a repository on this disk does not depend on where the project lies.
  const source = identity?.kind === "git" && pin?.kind === "git" ? { ...identity, url: pin.url } : identity;
  return { source, pin: isExact ? pin : undefined, fromSnapshots: true };
}
