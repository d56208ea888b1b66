import { runOwnHook } from "./build/own-hooks.js";
import { buildAll } from "./build-all.js";
import { inRootOf } from "./hooks/view.js";
import { buildFolderLock, type Package, readLocks } from "./recipe.js";
import { markTouched } from "./records/build-record.js";
import { requireBuild } from "./selection.js";
import { provideTrees } from "./tree/storage.js";

export async function runTests(pkg: Package): Promise<void> {
  await pkg.context.root.prepare();
  const { usedBuildFolder } = await requireBuild(pkg, "tested");
  const hasBuildFolder = (): Promise<boolean> =>
    inRootOf(pkg, [buildFolderLock(pkg), ...readLocks([pkg, ...pkg.dependencies])], async (root) => {
      await provideTrees(root, [pkg]);
      return (await root.running.files.list(`/build/${pkg.buildFolder}`)).length > 0;
    });
  if (usedBuildFolder && !(await hasBuildFolder())) {
    pkg.context.workspace.reporter.note(`${pkg.name}: the tests need the build folder, which is gone`);
    markTouched(pkg);
    await buildAll([pkg]);
  }
  await runOwnHook(pkg, "test", { title: `testing ${pkg.buildFolder}` }, { onCopyOfTree: true });
}
