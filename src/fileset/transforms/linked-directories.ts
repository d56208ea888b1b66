import { posix } from "node:path";
import type { Entry, FileSet } from "../entry.js";
import { fileSetOf } from "../file-set.js";
import { type BytePath, isWithin, parentOf } from "../paths.js";
import { MAX_LINKS, resolvePath } from "../resolve.js";
import type { OverlaySource } from "./overlay.js";
import { withParents } from "./parents.js";

/**
 * Where one source has a directory and another a link to a directory, as with `var/run -> /run`, moves
 * the contents to where the link leads. The files of both are then reachable by their original paths.
 */
export async function throughLinkedDirectories(given: readonly OverlaySource[]): Promise<readonly OverlaySource[]> {
  let sources = given;
  // A moved directory can collide with another link, so repeat until nothing moves.
  for (let round = 0; round < MAX_LINKS; round++) {
    const moves = await movesIn(sources);
    if (moves.size === 0) break;
    const stat = statIn(sources);
    sources = await Promise.all(
      sources.map(async ({ name, files }) => ({
        name,
        files: await withParents(moved(files, moves), (path) => stat(`/${path}`)),
      })),
    );
  }
  return sources;
}

async function movesIn(sources: readonly OverlaySource[]): Promise<Map<BytePath, BytePath>> {
  const stat = statIn(sources);
  const moves = new Map<BytePath, BytePath>();
  for (const { files } of sources) {
    for (const { path, type } of files.values()) {
      if (type !== "symlink" || !sources.some((other) => other.files.get(path)?.type === "directory")) continue;
      const end = await resolvePath({ stat }, `/${path}`);
      if (end?.metadata.type === "directory" && end.path !== "/") moves.set(path, end.path.slice(1));
    }
  }
  return moves;
}

/** Looks a path up in all sources. A symlink wins over any other type. */
function statIn(sources: readonly OverlaySource[]): (path: BytePath) => Promise<Entry | undefined> {
  return async (path) => {
    const found = sources.flatMap(({ files }) => files.get(path.slice(1)) ?? []);
    return found.findLast((entry) => entry.type === "symlink") ?? found.at(-1);
  };
}

function moved(files: FileSet, moves: ReadonlyMap<BytePath, BytePath>): FileSet {
  const entries: Entry[] = [];
  for (const entry of files.values()) {
    let from = entry.type === "directory" ? entry.path : parentOf(entry.path);
    while (from !== "" && !moves.has(from)) from = parentOf(from);
    const to = moves.get(from);
    if (to === undefined) entries.push(entry);
    else if (entry.path !== from) entries.push(movedEntry(entry, from, to));
  }
  return fileSetOf(entries);
}

function movedEntry(entry: Entry, from: BytePath, to: BytePath): Entry {
  const path = to + entry.path.slice(from.length);
  if (entry.link === undefined || entry.link.startsWith("/")) return { ...entry, path };
  const target = posix.resolve(`/${parentOf(entry.path)}`, entry.link);
  const movedTarget = isWithin(target, `/${from}`) ? `/${to}${target.slice(from.length + 1)}` : target;
  return { ...entry, path, link: posix.relative(`/${parentOf(path)}`, movedTarget) || "." };
}
