import { createReadStream } from "node:fs";
import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { writeOutput } from "../../export/output/output.js";
import type { BuildRoot } from "../../root/root.js";
import type { Recipe } from "../recipe.js";
import { type BuildRecord, readBuild, savedTreeOf } from "../records/build-record.js";
import { entriesOfHost, stampFileOf, stampFolder, stampIn, tarOf } from "../snapshot/transfer.js";
import { treeDigestOf } from "./scan.js";

// With volume storage the home still holds the original of each tree. These functions keep the volumes in step with it.

/** Makes the trees available in the root, even if they were built with the other kind of storage. */
export async function provideTrees(root: BuildRoot, recipes: readonly Recipe[]): Promise<void> {
  const { storage, running } = root;
  for (const recipe of recipes) {
    const folder = `/tree/${recipe.buildFolder}`;
    const build = readBuild(recipe);
    if (!build || (storage === "bind" && build.storage === "bind")) continue;
    const stamp = treeDigestOf(build.files);
    if ((await stampIn(running, folder)) === stamp) continue;
    const purpose = `restore the tree of ${recipe.name}`;
    // A mere copy has no build folder to go with it.
    const takesOwnershipOf = root.keepsTree(recipe.buildFolder) ? recipe.buildFolder : undefined;
    // Whatever is in the build folder belongs to another build.
    if (takesOwnershipOf)
      await running.must({ command: ["rm", "-rf", `/build/${recipe.buildFolder}`], takesOwnershipOf }, purpose);
    const input = archiveOfTree(running, recipe, build);
    await running.must({ command: shellProgram("receive", folder, stamp), input, takesOwnershipOf }, purpose);
  }
}

/** The home's copy of a tree, as a tar. */
export function archiveOfTree(running: RunningContainer, recipe: Recipe, build: BuildRecord): AsyncIterable<Buffer> {
  if (build.storage === "volume") return createReadStream(savedTreeOf(recipe));
  return tarOf(running, entriesOfHost(recipe.place.have("tree", recipe.buildFolder)));
}

export async function saveTree(root: BuildRoot, recipe: Recipe, { files }: BuildRecord): Promise<void> {
  if (root.storage !== "volume") return unstampTree(root, recipe);
  const folder = `/tree/${recipe.buildFolder}`;
  const command = ["tar", "--create", "--sparse", "--directory", folder, "."];
  const archive = root.running.output({ command }, `save the tree of ${recipe.name}`);
  recipe.place.have("records");
  await writeOutput(archive, { kind: "file", path: savedTreeOf(recipe) }, root.workspace.signal);
  await stampFolder(root.running, folder, treeDigestOf(files));
}

/** Call this before a build: if that is interrupted, the root's tree no longer matches the home's. */
export async function unstampTree({ running }: BuildRoot, { buildFolder }: Recipe): Promise<void> {
  const stamp = stampFileOf(`/tree/${buildFolder}`);
  if (await running.files.stat(stamp)) await running.files.run(["rm", "-f", stamp], "unstamp the tree");
}
