import { codeOf, MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { foldCase, ignoresCase } from "./case-folding.js";
import type { Folder, Place } from "./folder.js";

/** Refuses, before anything is changed, what would overwrite a directory's contents or another name. */
export function checkObstacles(
  folder: Folder,
  entries: readonly Entry[],
  foldsCase: boolean = ignoresCase(folder.onHost("")),
): void {
  const existing = new Map<BytePath, Place>([["", ""]]);
  const namesIn = new Map<BytePath, Map<string, BytePath>>();
  for (const entry of entries) {
    const parent = parentOf(entry.path);
    const name = nameOf(entry.path);
    const directory = existing.get(parent);
    try {
      if (foldsCase) {
        const there = () => (directory === undefined ? [] : folder.list(directory));
        const names = namesIn.get(parent) ?? new Map(there().map((other) => [folded(other), other]));
        namesIn.set(parent, names);
        const other = names.get(folded(name)) ?? name;
        if (other !== name) throw collision(entry.path, parent === "" ? other : `${parent}/${other}`);
        names.set(folded(name), name);
      }
      if (directory === undefined) continue;
      const place = `${directory}/${name}`;
      if (entry.type === "directory") {
        const target = folder.follow(directory, name);
        if (target !== undefined && folder.stat(target)?.isDirectory()) existing.set(entry.path, target);
      } else if (folder.stat(place)?.isDirectory() && folder.list(place).length > 0) {
        const target = entry.link === undefined ? undefined : folder.follow(directory, entry.link);
        if (target === undefined || !folder.canBeDirectory(target)) throw directoryInTheWay(folder, place);
      }
    } catch (error) {
      // An earlier install may have left a directory unreadable. It is made accessible when writing starts.
      if (codeOf(error) !== "EACCES") throw error;
    }
  }
}

export function directoryInTheWay(folder: Folder, place: Place): MkhereError {
  return new MkhereError(
    `${folder.describe(place)} is a directory that is not empty, and the export has a file there`,
    "Move that directory away, or leave the file out with --exclude.",
  );
}

function folded(name: BytePath): string {
  return foldCase(toText(name));
}

function collision(path: BytePath, other: BytePath): MkhereError {
  return new MkhereError(
    `${toText(path)} and ${toText(other)} are the same name on this disk, which ignores case`,
    "Install onto a case-sensitive disk, write an archive, or leave one of them out with --exclude.",
  );
}
