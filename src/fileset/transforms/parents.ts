import { type Entry, type FileSet, generatedDirectory, type Reason } from "../entry.js";
import { filtered, withEntries } from "../file-set.js";
import { type BytePath, parentsOf } from "../paths.js";

/** Marks a directory that is exported only because something in it is. */
export const AS_PARENT: Reason = { how: "parent directory" };

/** Linux skips an initramfs entry whose directory has not appeared yet. */
export async function withParents(
  files: FileSet,
  entryAt: (path: BytePath) => Promise<Entry | undefined>,
): Promise<FileSet> {
  const missing = [...parentsOf(files.keys())].filter((path) => !files.has(path));
  const parents = await Promise.all(
    missing.map(async (path) => {
      const real = await entryAt(path);
      return real?.type === "directory" ? { ...real, reason: AS_PARENT } : generatedDirectory(path, AS_PARENT);
    }),
  );
  return withEntries(files, parents);
}

/** Drops the parent directories of anything in `files` or `others`; `withParents` would add them again. */
export function withoutParents(files: FileSet, others: FileSet = new Map()): FileSet {
  if (files.size === 0) return files;
  const ownParents = parentsOf(files.keys());
  const otherParents = parentsOf(others.keys());
  return filtered(files, ({ path }) => !ownParents.has(path) && !otherParents.has(path));
}
