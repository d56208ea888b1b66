import { type Entry, FIXED_MTIME } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";

/**
 * Takes a lock file's date out of an export's times, or each `update lock` would change every layer. A file of the root
 * gets back the time that it has there. Any other gets the newest time that its recipe's files have of their own, so
 * that nothing looks older than what it was made from.
 */
export async function withoutLockDate(entries: readonly Entry[], date: number, root: FileReader): Promise<Entry[]> {
  const newest = new Map<string, number>();
  for (const { origin, type, mtime } of entries) {
    if (origin.kind === "recipe" && type === "file" && mtime < date) {
      newest.set(origin.name, Math.max(mtime, newest.get(origin.name) ?? FIXED_MTIME));
    }
  }
  const timeInRoot = async ({ origin, content }: Entry): Promise<number | undefined> => {
    if (origin.kind !== "os" || content?.in !== "root") return undefined;
    const time = (await root.stat(content.path))?.mtime;
    // Only a package can bring a later time that is the same on every machine.
    return origin.package || time === date ? time : undefined;
  };
  const isDated = ({ type, mtime }: Entry) => type !== "directory" && mtime === date;
  const ofRoot = entries.filter((entry) => isDated(entry) && entry.origin.kind === "os");
  const times = new Map(await Promise.all(ofRoot.map(async (entry) => [entry, await timeInRoot(entry)] as const)));
  return entries.map((entry) => {
    if (!isDated(entry)) return entry;
    const own = entry.origin.kind === "recipe" ? newest.get(entry.origin.name) : times.get(entry);
    return { ...entry, mtime: own ?? FIXED_MTIME };
  });
}
