import type { Entry, FileSet, Origin } from "../fileset/entry.js";
import { checkEntryCount } from "../fileset/file-set.js";
import type { FileTree } from "../fileset/file-tree.js";
import type { BytePath } from "../fileset/paths.js";
import { entryOf } from "../fileset/resolve.js";
import type { MergedFiles, MergedUsr } from "../fileset/transforms/merged-usr.js";

/** All that a recipe installed. `files` has it by its paths in an archive. */
export interface Installed extends MergedFiles {
  readonly origin: Origin;
  /** By the paths that the recipe used. */
  readonly installed: FileSet;
}

export async function listInstalled(tree: FileTree, usr: MergedUsr): Promise<Installed> {
  const { origin } = tree;
  const name = origin.kind === "recipe" ? origin.name : origin.kind;
  const found = await tree.files.walk("/");
  checkEntryCount(found.size, `the tree of ${name}`);
  const reason = { how: `listed by ${name}` };
  const installed = new Map<BytePath, Entry>();
  for (const [path, metadata] of found) installed.set(path, entryOf(tree, `/${path}`, metadata, reason));
  return { origin, installed, ...usr.merge(installed) };
}
