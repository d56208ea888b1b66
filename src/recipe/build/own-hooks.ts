import type { BuildRoot, View } from "../../root/root.js";
import { type HookOptions, runHook, tryHook } from "../hooks/hook.js";
import { provideSource } from "../hooks/sources.js";
import { inRootOf } from "../hooks/view.js";
import { buildFolderLock, type Package, readLocks } from "../recipe.js";
import { withSource } from "../source/fetch.js";
import { type Ownership, recordingTreeChanges } from "../tree/changes.js";
import { provideTrees } from "../tree/storage.js";

export async function runOwnHook(pkg: Package, hook: string, options: HookOptions, view?: View): Promise<void> {
  await inBuildFolder(pkg, (root, ownership) => runHook(root.running, pkg, hook, { ...options, ...ownership }), view);
}

export async function runOwnTouch(pkg: Package): Promise<void> {
  const failure = await inBuildFolder(pkg, (root, ownership) => tryHook(root.running, pkg, "touch", ownership));
  // A classic do_touch touches the source, which is read-only here. mkhere has marked the build already.
  if (failure && !failure.output.includes("Read-only file system")) throw failure;
}

/** Takes no lock, since a build calls this while it holds them. */
export async function passesOwnCheck(pkg: Package): Promise<boolean> {
  return inRootOf(pkg, [], async (root) => {
    await provideSource(root, pkg);
    await provideTrees(root, [pkg, ...pkg.dependencies]);
    return (await tryHook(root.running, pkg, "check", { takesOwnershipOf: pkg.buildFolder })) === undefined;
  });
}

/** Runs a step other than the build in a package's folders, and records what it does to the tree. */
export async function inBuildFolder<T>(
  pkg: Package,
  work: (root: BuildRoot, ownership: Ownership) => Promise<T>,
  view?: View,
): Promise<T> {
  const inRoot = async (root: BuildRoot): Promise<T> => {
    await provideSource(root, pkg);
    await provideTrees(root, [pkg, ...pkg.dependencies]);
    return work(root, await recordingTreeChanges(root, pkg, "hand"));
  };
  const locks = [buildFolderLock(pkg), ...readLocks([pkg, ...pkg.dependencies])];
  return withSource(pkg, locks, () => inRootOf(pkg, [], inRoot, view));
}
