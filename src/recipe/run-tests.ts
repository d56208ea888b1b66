import { runOwnHook } from "./build/own-hooks.js";
import { buildAll } from "./build-all.js";
import { inRootOf } from "./hooks/view.js";
import { buildFolderLock, type Recipe, readLocks } from "./recipe.js";
import { markTouched } from "./records/build-record.js";
import { requireBuild } from "./selection.js";
import { provideTrees } from "./tree/storage.js";

export async function runTests(recipe: Recipe): Promise<void> {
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
  await runOwnHook(recipe, "test", { title: `testing ${recipe.buildFolder}` }, { onCopyOfTree: true });
}
