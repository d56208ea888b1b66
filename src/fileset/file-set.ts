import { MkhereError } from "../failure.js";
import type { Entry, FileSet } from "./entry.js";
import type { BytePath } from "./paths.js";

/** A file set lives in memory, so there has to be a limit. */
export const MAX_ENTRIES = 2_000_000;

export function checkEntryCount(count: number, what: string): void {
  if (count <= MAX_ENTRIES) return;
  throw new MkhereError(
    `${what} has more than ${MAX_ENTRIES} files, which is the most that mkhere handles`,
    "Split it into several, or leave files out.",
  );
}

export function fileSetOf(entries: Iterable<Entry>): Map<BytePath, Entry> {
  const files = new Map<BytePath, Entry>();
  for (const entry of entries) files.set(entry.path, entry);
  return files;
}

/** An entry replaces the one at its path. A set that gains nothing is not copied. */
export function withEntries(files: FileSet, entries: readonly Entry[]): FileSet {
  if (entries.length === 0) return files;
  const all = fileSetOf(files.values());
  for (const entry of entries) all.set(entry.path, entry);
  return all;
}

/** A set that loses nothing is not copied. */
export function filtered(files: FileSet, keep: (entry: Entry) => boolean): FileSet {
  const kept = [...files.values()].filter((entry) => keep(entry));
  return kept.length === files.size ? files : fileSetOf(kept);
}

/** In byte order, which puts every directory before its contents. */
export function inOrder(files: FileSet): Entry[] {
  return [...files.values()].sort(byPath);
}

export function byPath(one: Entry, other: Entry): number {
  return one.path < other.path ? -1 : 1;
}

export function sorted(files: FileSet): FileSet {
  return fileSetOf(inOrder(files));
}
