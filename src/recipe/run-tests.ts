import type { BuildRoot } from "../root/root.js";
import { inBuildFolder } from "./build/own-hooks.js";
import { buildAll } from "./build-all.js";
import { runHook } from "./hooks/hook.js";
import { inRootOf } from "./hooks/view.js";
import { buildFolderLock, type Recipe, readLocks } from "./recipe.js";
import { markTouched } from "./records/build-record.js";
import { recordOf, requireBuild } from "./selection.js";
import type { Ownership } from "./tree/changes.js";
import { provideTrees } from "./tree/storage.js";

/** Returns the digest of the tree as they have left it. */
export async function runTests(recipe: Recipe): Promise<string> {
  await recipe.context.root.prepare();
  const { usedBuildFolder } = await requireBuild(recipe, "tested");
  const hasBuildFolder = (): Promise<boolean> =>
    inRootOf(recipe, [buildFolderLock(recipe), ...readLocks([recipe, ...recipe.dependencies])], async (root) => {
      await provideTrees(root, [recipe]);
      return (await root.running.files.list(`/build/${recipe.buildFolder}`)).length > 0;
    });
  if (usedBuildFolder && !(await hasBuildFolder())) {
    recipe.context.workspace.reporter.note(`${recipe.name}: the tests need the build folder, which is gone`);
    markTouched(recipe);
    await buildAll([recipe]);
  }
  const test = async (root: BuildRoot, ownership: Ownership): Promise<string> => {
    await runHook(root.running, recipe, "test", { title: `testing ${recipe.buildFolder}`, ...ownership });
    return recordOf(recipe, "tested").treeDigest;
  };
  return inBuildFolder(recipe, test, { onCopyOfTree: true });
}
