import { posix } from "node:path";
import type { Entry, FileSet } from "../entry.js";
import { type BytePath, parentOf } from "../paths.js";
import { AS_PARENT } from "./parents.js";

/** One input of `overlay`. Its files must include all their parent directories. */
export interface OverlaySource {
  /** Names the source in messages. */
  readonly name: string;
  readonly files: FileSet;
}

/** Two sources have the same path. The contents have not been compared, and may be equal. */
export interface Clash {
  readonly earlier: Entry;
  readonly later: Entry;
  readonly earlierSource: string;
  readonly laterSource: string;
}

/** Merges file sets; later ones win. A directory that is replaced by a file or a link loses its contents. */
export function overlay(sources: readonly OverlaySource[]): { files: Map<BytePath, Entry>; clashes: Clash[] } {
  const files = new Map<BytePath, Entry>();
  const clashes: Clash[] = [];
  for (const source of sources) {
    let lostDirectory = false;
    for (const later of source.files.values()) {
      const earlier = files.get(later.path);
      if (earlier === undefined) files.set(later.path, later);
      else if (earlier.type === "directory" && later.type === "directory") {
        files.set(later.path, chooseDirectory(earlier, later));
      } else {
        const earlierSource = sources.findLast((other) => other.files.get(later.path) === earlier)?.name ?? source.name;
        if (!haveSameTarget(earlier, later)) clashes.push({ earlier, later, earlierSource, laterSource: source.name });
        lostDirectory ||= earlier.type === "directory";
        files.set(later.path, later);
      }
    }
    if (lostDirectory) dropOrphans(files);
  }
  return { files, clashes };
}

/** Such as `var/run -> /run` and `var/run -> ../run`. */
function haveSameTarget(earlier: Entry, later: Entry): boolean {
  const [one, other] = [earlier, later].map(({ path, link }) => link && posix.resolve(`/${parentOf(path)}`, link));
  return one !== undefined && one === other;
}

function chooseDirectory(earlier: Entry, later: Entry): Entry {
  if (later.assigned) return { ...earlier, assigned: later.assigned };
  if (earlier.assigned) return earlier;
  const alike = earlier.mode === later.mode && earlier.uid === later.uid && earlier.gid === later.gid;
  // Prefer the build root's directory: its mtime is fixed, so an image's OS layer survives a rebuild unchanged.
  if (alike) return later.origin.kind === "os" && earlier.origin.kind !== "os" ? later : earlier;
  const isDeliberate = later.origin.kind === "recipe" || (later.origin.kind === "os" && later.reason !== AS_PARENT);
  return isDeliberate ? later : earlier;
}

function dropOrphans(files: Map<BytePath, Entry>): void {
  for (const path of [...files.keys()].sort()) {
    const parent = parentOf(path);
    if (parent !== "" && files.get(parent)?.type !== "directory") files.delete(path);
  }
}
