import { statSync } from "node:fs";
import type { SourceIdentity } from "../../fileset/entry.js";
import { packageKeyOf } from "../../os/dpkg/package-word.js";
import type { RootPlan } from "../../root/plan.js";
import { traitsOf } from "../../root/root.js";
import { isCode } from "../definition/directory.js";
import type { Package } from "../recipe.js";
import type { BuildRecord } from "../records/build-record.js";
import { readBuild, recordPathOf } from "../records/build-record.js";
import type { Inputs } from "../records/inputs.js";
import { pinOf } from "../records/pins.js";
import { revisionFor } from "../records/revisions.js";
import { otherSourcesOf, readSourceState } from "../records/source-state.js";
import { digestsOf, isOwnLibFile } from "../snapshot/recipe-files.js";
import { snapshotOf } from "../snapshot/source.js";
import { hasEdits } from "../source/review.js";

/** `seen` is what a build that is starting has got. Without it, the source and the root are taken as they are now. */
export function collectInputs(pkg: Package, seen?: { source: string; plan: RootPlan }): Inputs {
  const { directory, workspace, root } = pkg.context;
  const epoch = traitsOf(root.spec).isReproducible ? root.sourceDateEpoch : undefined;
  const dependencyFiles = pkg.dependencies.flatMap((one) => readBuild(one)?.files.map(([path]) => path) ?? []);
  const others = otherSourcesOf(pkg).map((folder) => [`/src/${folder}`, snapshotOf(workspace.home, folder).digest]);
  return {
    ...identityOf(pkg),
    revision: revisionFor({ dependencyFiles }),
    source: seen?.source ?? snapshotOf(workspace.home, pkg.sourceFolder).digest,
    ...commitIn(readSourceState(pkg)?.identity),
    recipe: { ...digestsOf(directory, pkg.recipeFiles.files), ...Object.fromEntries(others) },
    dependencies: Object.fromEntries(pkg.dependencies.map((one) => [one.name, readBuild(one)?.treeDigest ?? ""])),
    packages: root.inputsOf(seen?.plan ?? root.known(pkg.requirements), pkg.description.osDependencies),
    ...(epoch !== undefined && { sourceDateEpoch: epoch }),
  };
}

/**
 * The inputs of a build in today's form. If its record is older and does not cover all of `now`, `doubt` names a file
 * that it cannot vouch for.
 */
export function recordedInputsOf(pkg: Package, build: BuildRecord, now: Inputs): { inputs: Inputs; doubt?: string } {
  if (build.fromSnapshots) return { inputs: build.inputs as Inputs };
  const recipe = Object.fromEntries(Object.entries(build.inputs.recipe).filter(([name]) => !isOwnLibFile(name)));
  const builtAt = statSync(recordPathOf(pkg, "json"), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  let doubt = Object.keys(now.recipe).find((name) => !Object.hasOwn(recipe, name));
  for (const file of pkg.recipeFiles.files.filter((one) => !isCode(one))) {
    // It has no execute bits. But changing one moves the file's ctime.
    if (now.recipe[file.name]?.split(" ")[0] !== recipe[file.name]) continue;
    if (file.stats.ctimeMs > builtAt) doubt ??= file.name;
    recipe[file.name] = now.recipe[file.name] ?? "";
  }
  // The first release has no version for a package that was named with the root's own architecture.
  const packages = Object.entries(build.inputs.packages).flatMap(([name, version]) => {
    const key = packageKeyOf(name, now.arch);
    return [version === "" && name.includes(":") ? [key, now.packages[key] ?? ""] : [name, version]];
  });
  const upgraded = { ...commitIn(build.source), recipe, packages: Object.fromEntries(packages) };
  return { inputs: { ...identityOf(pkg), revision: 0, ...build.inputs, ...upgraded }, doubt };
}

function commitIn(identity: SourceIdentity | undefined): Pick<Inputs, "commit"> {
  return identity?.kind === "git" ? { commit: identity.commit } : {};
}

function identityOf({ name, description, place }: Package): Pick<Inputs, "name" | "version" | "variant" | "arch"> {
  return { name, version: description.version, variant: description.variant, arch: place.arch };
}

/** What a new record says of the source, whose snapshot has this digest. */
export async function originOf(
  pkg: Package,
  digest: string,
): Promise<Pick<BuildRecord, "source" | "pin" | "fromSnapshots">> {
  const pin = pinOf(pkg);
  const isExact = pin !== undefined && (await hasEdits(pkg, digest)) === false;
  return { source: readSourceState(pkg)?.identity, pin: isExact ? pin : undefined, fromSnapshots: true };
}
