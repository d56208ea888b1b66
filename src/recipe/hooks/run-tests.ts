import { markTouched } from "../build/build-record.js";
import { buildAll } from "../build/prepare.js";
import { provideTrees } from "../build/tree-storage.js";
import { buildFolderLock, type Package, readLocks } from "../package.js";
import { inRootOf } from "../root.js";
import { requireBuild } from "../selection.js";
import { runOwnHook } from "./own-hooks.js";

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
