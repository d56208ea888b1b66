import type { StepRequest } from "../../container/step.js";
import { fingerprint } from "../../digest.js";
import type { Metadata } from "../../fileset/entry.js";
import type { BuildRoot } from "../../root/root.js";
import type { Recipe } from "../recipe.js";
import { type BuildRecord, readBuild, whyUnbuilt, writeBuild } from "../records/build-record.js";
import { scanTree, treeDigestOf } from "./scan.js";
import { saveTree } from "./storage.js";

export type Ownership = Pick<StepRequest, "takesOwnershipOf" | "beforeRestoringOwnership">;

/**
 * The options for a step that may change a finished tree: its changes go into the build's record.
 * Those of listing hooks do not make the recipes that depend on this one out of date, since an export must not.
 */
export async function recordingTreeChanges(
  root: BuildRoot,
  recipe: Recipe,
  by: BuildRecord["changedBy"],
): Promise<Ownership> {
  if (!root.keepsTree(recipe.buildFolder)) return { takesOwnershipOf: recipe.buildFolder };
  const walk = (): Promise<Map<string, Metadata>> => root.running.files.walk(`/tree/${recipe.buildFolder}`);
  const before = await walk();
  const beforeRestoringOwnership = async (): Promise<void> => {
    const build = readBuild(recipe);
    const after = await walk();
    if (!build || whyUnbuilt(recipe, build)) return;
    const recorded = new Map(build.files);
    // Before the step, the disk had the right times but the user's owners; the record has the right owners.
    const isUntouched = (path: string): boolean =>
      contentOf(before.get(path)) === contentOf(after.get(path)) &&
      accessOf(recorded.get(path)) === accessOf(after.get(path));
    if (before.size === after.size && [...after.keys()].every(isUntouched)) return;
    const files = (await scanTree(root, recipe)).map(([path, now]) => {
      const then = recorded.get(path);
      return [
        path,
        then && then.digest === now.digest && isUntouched(path) ? { ...now, mtime: then.mtime } : now,
      ] as const;
    });
    const treeDigest = by === "hand" ? treeDigestOf(files) : build.treeDigest;
    const changedBy = build.changedBy === "hand" ? "hand" : by;
    const changed = { ...build, storage: root.storage, files, treeDigest, changedBy };
    await saveTree(root, recipe, changed);
    writeBuild(recipe, changed);
  };
  return { takesOwnershipOf: recipe.buildFolder, beforeRestoringOwnership };
}

function contentOf(file: Metadata | undefined): string {
  return fingerprint([file?.type, file?.size, file?.mtime, file?.link, file?.inode]);
}

function accessOf(file: Metadata | undefined): string {
  return [file?.uid, file?.gid, file?.mode, file?.capability].join();
}
