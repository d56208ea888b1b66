import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { readRecord, writeRecord } from "../home/records.js";
import type { Workspace } from "../home/workspace.js";

/** Records who owns a folder in /src or /build, so that recipes of one name in two mkhere directories stay apart. */
export interface FolderOwner {
  /** The recipe's name, its version, and its variant or kind of source. Owners that differ in this never share a folder. */
  readonly what: readonly string[];
  /** The mkhere directory that it belongs to, or `SHIPPED`. */
  readonly directory: string;
  /** A digest of the recipe. A directory with the same digest shares the folder, which is how a moved one finds it again. */
  readonly content: string;
  /** Stands in for that once the directory is gone: a path relative to the directory has moved with it. */
  readonly whenMoved?: string;
}

export const SHIPPED = "shipped";
const ENDING = ".claim";

/** Joins the parts into a safe folder name. recipes/lib/mkhere/variables does the same. */
export function folderName(...parts: string[]): string {
  return parts
    .filter(Boolean)
    .join("-")
    .replace(/[^\w.+-]/g, "_")
    .slice(0, 150);
}

/** Returns the owner's folder: `name`, or `name_2` and so on if that is someone else's. */
export async function assignFolder(
  workspace: Workspace,
  records: string,
  name: string,
  owner: FolderOwner,
): Promise<string> {
  const found = choose(records, name, owner);
  if (!found.toWrite) return found.folder;
  return workspace.locks.holding([{ on: "the names of folders" }], () => {
    const { folder, toWrite } = choose(records, name, owner);
    if (toWrite) writeRecord(join(records, folder + ENDING), owner);
    return folder;
  });
}

function choose(records: string, name: string, wanted: FolderOwner): { folder: string; toWrite: boolean } {
  // Compare in lower case, since the home's disk may ignore case.
  const related = (file: string): boolean => file.toLowerCase().startsWith(name.toLowerCase()) && file.endsWith(ENDING);
  const owners = (existsSync(records) ? readdirSync(records).filter(related).sort() : []).flatMap((file) => {
    const owner = readRecord<FolderOwner>(join(records, file));
    return owner ? [{ folder: file.slice(0, -ENDING.length), ...owner }] : [];
  });
  const candidates = owners.filter(({ what }) => what.join("\0") === wanted.what.join("\0"));
  const own = candidates.find(({ directory }) => directory === wanted.directory);
  if (own) return { folder: own.folder, toWrite: own.content !== wanted.content || own.whenMoved !== wanted.whenMoved };
  const isGone = ({ directory }: FolderOwner): boolean => directory !== SHIPPED && !existsSync(directory);
  const identical =
    candidates.find(({ content }) => content === wanted.content) ??
    candidates.find((one) => wanted.whenMoved && one.whenMoved === wanted.whenMoved && isGone(one));
  if (identical) return { folder: identical.folder, toWrite: isGone(identical) };
  const taken = new Set(owners.map(({ folder }) => folder.toLowerCase()));
  for (let number = 1; ; number++) {
    const folder = number === 1 ? name : `${name}_${number}`;
    if (!taken.has(folder.toLowerCase())) return { folder, toWrite: true };
  }
}
