import type { Entry } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";

/** Maps each hard-linked entry to all entries of its inode. The content is stored with the first. */
export type HardLinks = ReadonlyMap<Entry, readonly Entry[]>;

export function hardLinksOf(entries: readonly Entry[]): HardLinks {
  const byInode = new Map<string, Entry[]>();
  const links = new Map<Entry, Entry[]>();
  for (const entry of entries) {
    if (entry.type !== "file" || entry.inode === undefined) continue;
    const names = remembered(byInode, entry.inode, () => []);
    names.push(entry);
    links.set(entry, names);
  }
  return links;
}

/** The first entry of the same inode, unless it is this one. */
export function originalOf(entry: Entry, links: HardLinks): Entry | undefined {
  const first = links.get(entry)?.[0];
  return first === entry ? undefined : first;
}

/** The bytes that follow this entry in an entry stream. */
export function storedSize(entry: Entry, links: HardLinks): number {
  return entry.type === "file" && originalOf(entry, links) === undefined ? entry.size : 0;
}
