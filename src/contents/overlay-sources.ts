import type { BytePath } from "../fileset/bytes.js";
import { isInjected } from "../fileset/container-paths.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import type { FileTree } from "../fileset/file-tree.js";
import { remembered } from "../fileset/memo.js";
import { entryOf } from "../fileset/resolve.js";
import type { OverlaySource } from "../fileset/transforms/overlay.js";
import { AS_PARENT, withParents } from "../fileset/transforms/parents.js";
import { addedFiles } from "./added.js";
import type { ExportContext, TargetFiles } from "./target-files.js";

/** One source for each tree that the files come from, so that every file gets that tree's parent directories. */
export function overlaySourcesOf(
  name: string,
  files: FileSet,
  targets: readonly TargetFiles[],
  root: FileTree,
): Promise<OverlaySource[]> {
  const byTree = new Map<FileTree, Map<BytePath, Entry>>();
  const trees = targets.flatMap((target) => target.trees);
  for (const entry of files.values()) {
    const tree = trees.find(({ origin }) => origin === entry.origin) ?? root;
    remembered(byTree, tree, () => new Map()).set(entry.path, entry);
  }
  return Promise.all(
    [...byTree].map(async ([tree, own]) => {
      const all = await targets.find((target) => target.trees.includes(tree))?.installedIn(tree);
      return { name, files: await withParents(own, async (path) => all?.files.get(path) ?? rootEntry(root, path)) };
    }),
  );
}

export async function addedSource(folder: string, context: ExportContext): Promise<OverlaySource> {
  const { root } = context;
  const files = addedFiles(folder, context);
  // Git keeps no directory modes, so take those of /tmp and /root from the build root.
  const withRealMode = async (entry: Entry): Promise<Entry> => {
    const real = entry.type === "directory" && entry.mode === 0o755 ? await rootEntry(root, entry.path) : undefined;
    return real?.type === "directory" && real.uid === 0 && real.gid === 0 ? { ...entry, mode: real.mode } : entry;
  };
  const entries = await Promise.all([...files.values()].map(withRealMode));
  return { name: `--add ${folder}`, files: await withParents(fileSetOf(entries), (path) => rootEntry(root, path)) };
}

async function rootEntry(root: FileTree, path: BytePath): Promise<Entry | undefined> {
  const metadata = !isInjected(`/${path}`) ? await root.files.stat(`/${path}`) : undefined;
  return metadata && entryOf(root, `/${path}`, metadata, AS_PARENT);
}
