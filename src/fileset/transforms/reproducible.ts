import { type Entry, FIXED_MTIME } from "../entry.js";
import { remembered } from "../memo.js";
import type { BytePath } from "../paths.js";

/** Normalizes the mtimes and inode numbers of sorted entries, which differ from one build root to the next. */
export function reproducible(entries: readonly Entry[], sourceDateEpoch = Number.POSITIVE_INFINITY): Entry[] {
  const firstNames = new Map<string, BytePath>();
  return entries.map((entry) => {
    const mtime = Math.min(hasInstallTime(entry) ? FIXED_MTIME : entry.mtime, sourceDateEpoch);
    if (entry.inode === undefined) return mtime === entry.mtime ? entry : { ...entry, mtime };
    // Trees and the root can be different file systems, each with inode numbers of its own.
    const file = `${entry.origin.kind === "recipe" ? entry.origin.name : ""}/${entry.inode}`;
    return { ...entry, mtime, inode: remembered(firstNames, file, () => entry.path) };
  });
}

/** Directories and links get their mtime when a package is installed; only files keep the packaged one. */
function hasInstallTime({ origin, type }: Entry): boolean {
  return origin.kind === "os" && type !== "file";
}
