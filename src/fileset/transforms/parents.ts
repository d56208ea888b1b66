import { type Entry, type FileSet, generatedDirectory, type Reason } from "../entry.js";
import { filtered } from "../file-set.js";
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
  const complete = new Map(files);
  for (const parent of parents) complete.set(parent.path, parent);
  return complete;
}

/** Drops the parent directories of anything in `files` or `others`; `withParents` would add them again. */
export function withoutParents(files: FileSet, others: FileSet = new Map()): FileSet {
  const parents = parentsOf([...files.keys(), ...others.keys()]);
  return filtered(files, (entry) => !parents.has(entry.path));
}
