import type { BuildRoot, View } from "../../root/root.js";
import { type HookOptions, runHook, tryHook } from "../hooks/hook.js";
import { provideSource } from "../hooks/sources.js";
import { inRootOf } from "../hooks/view.js";
import { buildFolderLock, type Recipe, readLocks } from "../recipe.js";
import { withSource } from "../source/fetch.js";
import { type Ownership, recordingTreeChanges } from "../tree/changes.js";
import { provideTrees } from "../tree/storage.js";

export async function runOwnHook(recipe: Recipe, hook: string, options: HookOptions): Promise<void> {
  await inBuildFolder(recipe, (root, ownership) => runHook(root.running, recipe, hook, { ...options, ...ownership }));
}

export async function runOwnTouch(recipe: Recipe): Promise<void> {
  const failure = await inBuildFolder(recipe, (root, ownership) => tryHook(root.running, recipe, "touch", ownership));
  // A classic do_touch touches the source, which is read-only here. mkhere has marked the build already.
  if (failure && !failure.output.includes("Read-only file system")) throw failure;
}

/** Takes no lock, since a build calls this while it holds them. */
export async function passesOwnCheck(recipe: Recipe): Promise<boolean> {
  return inRootOf(recipe, [], async (root) => {
    await provideSource(root, recipe);
    await provideTrees(root, [recipe, ...recipe.dependencies]);
    return (await tryHook(root.running, recipe, "check", { takesOwnershipOf: recipe.buildFolder })) === undefined;
  });
}

/** Runs a step other than the build in a recipe's folders, and records what it does to the tree. */
export async function inBuildFolder<T>(
  recipe: Recipe,
  work: (root: BuildRoot, ownership: Ownership) => Promise<T>,
  view?: View,
): Promise<T> {
  const inRoot = async (root: BuildRoot): Promise<T> => {
    await provideSource(root, recipe);
    await provideTrees(root, [recipe, ...recipe.dependencies]);
    return work(root, await recordingTreeChanges(root, recipe, "hand"));
  };
  const locks = [buildFolderLock(recipe), ...readLocks([recipe, ...recipe.dependencies])];
  return withSource(recipe, locks, () => inRootOf(recipe, [], inRoot, view));
}
