import type { FileReader } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf } from "../../fileset/paths.js";
import type { DpkgDatabase } from "../dpkg/database.js";
import type { InstalledPackage } from "../dpkg/status.js";
import { readWhole } from "../tables.js";
import type { ChosenPackages } from "./shipped-files.js";

const SHARED_DIRECTORY =
  /^(\/usr)?(\/(local(\/.*)?|s?bin|games|include|src|(share|lib\w*)(\/[^/]+-linux-[^/]+)?))?$|^\/etc(\/default)?$|^\/var(\/[^/]+)?$/;

/** Whether it is a directory of the file system's standard layout, which belongs to no package in particular. */
export function isSharedDirectory(path: BytePath): boolean {
  return SHARED_DIRECTORY.test(path);
}

/**
 * Finds which chosen package generates the unlisted files in a directory. It is one that watches the directory
 * with a trigger, or one that lists it, if all other packages that list it are chosen too or are its add-ons.
 */
export async function directoryMakers(
  files: FileReader,
  { owners, installed }: DpkgDatabase,
  chosen: ChosenPackages,
): Promise<(directory: BytePath) => InstalledPackage | undefined> {
  const watchers = await triggerDirectories(files, chosen);
  const byName = new Map(installed.map((one) => [one.name, one]));
  const closures = new Map<InstalledPackage, Set<InstalledPackage>>();
  const closureOf = (start: InstalledPackage): Set<InstalledPackage> =>
    remembered(closures, start, () => {
      const closure = new Set([start]);
      for (const one of closure) for (const { name } of one.depends.flat()) closure.add(byName.get(name) ?? start);
      return closure;
    });

  return (directory) => {
    const sharers = owners.get(directory) ?? [];
    // The directories of base-files are everybody's, whoever else lists them.
    if (sharers.some(({ name }) => name === "base-files")) return undefined;
    const ours = sharers.filter((one) => chosen.has(one));
    if (ours.length > 0 && ours.length === sharers.length) return ours[0];
    if (isSharedDirectory(directory)) return undefined;
    const isAddOn = (other: InstalledPackage): boolean =>
      ours.some((one) => one.sourceName === other.sourceName || closureOf(other).has(one));
    return watchers.get(directory) ?? (sharers.every(isAddOn) ? ours[0] : undefined);
  };
}

/** A trigger writes its index into the directory that it watches, or beside it. */
async function triggerDirectories(files: FileReader, chosen: ChosenPackages): Promise<Map<BytePath, InstalledPackage>> {
  const byName = new Map([...chosen.keys()].map((one) => [one.name, one]));
  const watchers = new Map<BytePath, InstalledPackage>();
  const interests = await readWhole(files, "/var/lib/dpkg/triggers/File");
  for (const [, path = "", name = ""] of interests.matchAll(/^(\/\S*[^\s/])\/? ([^\s:/]+)/gm)) {
    const watcher = byName.get(name);
    if (watcher) for (const directory of [path, parentOf(path)]) watchers.set(directory, watcher);
  }
  return watchers;
}
