import { chmodSync, lchownSync, readFileSync, renameSync, type Stats, symlinkSync, unlinkSync } from "node:fs";
import { posix } from "node:path";
import { type BytePath, toBuffer } from "../../fileset/bytes.js";
import { isWithin, parentOf, partsOf } from "../../fileset/paths.js";
import type { Folder, Place } from "./folder.js";

/** Larger files of equal size are kept side by side rather than compared. */
const MAX_COMPARED = 64 * 1024 * 1024;

/**
 * Empties the real directory `from` into `into` and removes it, so that a link can take its place.
 * Returns the places of the files that had to be given another name.
 */
export function mergeDirectory(folder: Folder, from: Place, into: Place): Place[] {
  const setAside: Place[] = [];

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
    const [mine, theirs] = [folder.stat(source), folder.stat(wanted)];
    const [myEnd, theirEnd] = [folder.follow("", source), folder.follow("", wanted, source)];
    let target = wanted;
    if (theirs?.isSymbolicLink() && theirEnd === source) unlinkSync(folder.onHost(wanted));
    else if (theirs && mine?.isDirectory() && theirEnd !== undefined && canReceive(theirEnd)) target = theirEnd;
    else if (theirs && !mine?.isDirectory() && isDouble(source, wanted, myEnd !== undefined && myEnd === theirEnd)) {
      return unlinkSync(folder.onHost(source));
    } else if (theirs) {
      target = freePlace(folder, wanted);
      setAside.push(target);
    }
    if (mine?.isDirectory()) return moveContents(source, target);
    if (!mine?.isSymbolicLink()) return renameSync(folder.onHost(source), folder.onHost(target));
    symlinkSync(toBuffer(relinked(folder.linkAt(source), source, target, from)), folder.onHost(target));
    unlinkSync(folder.onHost(source));
  };

  const canReceive = (place: Place) => !isWithin(place, from) && folder.canBeDirectory(place);

  const isDouble = (a: Place, b: Place, endAlike: boolean) => {
    const [first, second] = [folder.stat(a), folder.stat(b)];
    if (first?.isSymbolicLink())
      return endAlike || (!!second?.isSymbolicLink() && folder.linkAt(a) === folder.linkAt(b));
    if (!first?.isFile() || !second?.isFile() || first.size !== second.size || first.size > MAX_COMPARED) return false;
    return first.mode === second.mode && readFileSync(folder.onHost(a)).equals(readFileSync(folder.onHost(b)));
  };

  moveContents(from, into);
  return setAside;
}

function copyAccess({ uid, gid, mode }: Stats, path: Buffer): void {
  if (process.geteuid?.() === 0) lchownSync(path, uid, gid);
  chmodSync(path, mode & 0o7777);
}

function freePlace(folder: Folder, place: Place): Place {
  let number = 1;
  while (folder.stat(`${place}.~${number}~`)) number++;
  return `${place}.~${number}~`;
}

/** A relative link that climbs out of the moved directory needs another number of `..` afterwards. */
function relinked(link: BytePath, source: Place, target: Place, moved: Place): BytePath {
  if (link.startsWith("/")) return link;
  const parts = partsOf(link);
  let base = parentOf(source);
  for (; parts[0] === ".."; parts.shift()) base = parentOf(base);
  if (isWithin(base, moved)) return link;
  return partsOf([posix.relative(parentOf(target) || "/", base || "/"), ...parts].join("/")).join("/") || ".";
}
