import { chmodSync, lchownSync, readFileSync, renameSync, type Stats, symlinkSync, unlinkSync } from "node:fs";
import { posix } from "node:path";
import { type BytePath, isWithin, parentOf, partsOf, toBuffer } from "../../fileset/paths.js";
import type { Folder, Place } from "./folder.js";

/** Larger files of equal size are kept side by side rather than compared. */
const MAX_COMPARED = 64 * 1024 * 1024;

/**
 * Moves the contents of the real directory `from` to `into` and removes it, so that a link can take its place.
 * Returns the places of the files that had to be given another name.
 */
export function mergeDirectory(folder: Folder, from: Place, into: Place): Place[] {
  const renamed: Place[] = [];

  const moveContents = (source: Place, target: Place) => {
    const before = folder.stat(source);
    if (before && folder.stat(target) === undefined) {
      folder.makeWritable(target);
      copyAccess(before, folder.onHost(target));
    }
    folder.makeWritable(source);
    folder.makeWritable(target);
    for (const name of folder.list(source)) move(`${source}/${name}`, `${target}/${name}`);
    folder.removeDirectory(source);
  };

  const move = (source: Place, wanted: Place) => {
    const sourceStats = folder.stat(source);
    const wantedStats = folder.stat(wanted);
    const wantedEnd = folder.follow("", wanted, source);
    const isDirectory = sourceStats?.isDirectory() ?? false;
    const leadToSame = wantedEnd !== undefined && folder.follow("", source) === wantedEnd;
    let target = wanted;
    if (wantedStats?.isSymbolicLink() && wantedEnd === source) {
      unlinkSync(folder.onHost(wanted));
    } else if (wantedStats && isDirectory && wantedEnd !== undefined && canReceive(wantedEnd)) {
      target = wantedEnd;
    } else if (wantedStats && !isDirectory && isDuplicate(source, wanted, leadToSame)) {
      return unlinkSync(folder.onHost(source));
    } else if (wantedStats) {
      target = unusedName(folder, wanted);
      renamed.push(target);
    }
    if (isDirectory) return moveContents(source, target);
    if (!sourceStats?.isSymbolicLink()) return renameSync(folder.onHost(source), folder.onHost(target));
    symlinkSync(toBuffer(relinked(folder.linkAt(source), source, target, from)), folder.onHost(target));
    unlinkSync(folder.onHost(source));
  };

  const canReceive = (place: Place) => !isWithin(place, from) && folder.canBeDirectory(place);

  const isDuplicate = (a: Place, b: Place, sameTarget: boolean) => {
    const first = folder.stat(a);
    const second = folder.stat(b);
    if (first?.isSymbolicLink()) {
      return sameTarget || (!!second?.isSymbolicLink() && folder.linkAt(a) === folder.linkAt(b));
    }
    if (!first?.isFile() || !second?.isFile() || first.size !== second.size || first.size > MAX_COMPARED) return false;
    return first.mode === second.mode && readFileSync(folder.onHost(a)).equals(readFileSync(folder.onHost(b)));
  };

  moveContents(from, into);
  return renamed;
}

function copyAccess({ uid, gid, mode }: Stats, path: Buffer): void {
  if (process.geteuid?.() === 0) lchownSync(path, uid, gid);
  chmodSync(path, mode & 0o7777);
}

function unusedName(folder: Folder, place: Place): Place {
  let number = 1;
  while (folder.stat(`${place}.~${number}~`)) number++;
  return `${place}.~${number}~`;
}

/** A relative link that leads out of the moved directory needs another number of `..` afterwards. */
function relinked(link: BytePath, source: Place, target: Place, moved: Place): BytePath {
  if (link.startsWith("/")) return link;
  const parts = partsOf(link);
  let base = parentOf(source);
  for (; parts[0] === ".."; parts.shift()) base = parentOf(base);
  if (isWithin(base, moved)) return link;
  return partsOf([posix.relative(parentOf(target) || "/", base || "/"), ...parts].join("/")).join("/") || ".";
}
