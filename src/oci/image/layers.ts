import { refusal } from "../../export/formats/refusals.js";
import type { Entry } from "../../fileset/entry.js";
import { type BytePath, nameOf, parentsOf } from "../../fileset/paths.js";

export interface LayerFiles {
  readonly title: string;
  readonly entries: readonly Entry[];
}

/**
 * Debian's files go in the lower layer and all others in the upper. The lower layer keeps its digest when the user's
 * package changes, so it has no directory times, no directories that only the package needs, and no top-level links
 * such as `bin -> usr/bin`.
 */
export function splitLayers(entries: readonly Entry[]): LayerFiles[] {
  const whiteout = entries.find(({ path }) => nameOf(path).startsWith(".wh."));
  if (whiteout) throw refusal(whiteout, "in an image, a name that starts with .wh. means a deleted file");
  const below = pathsAndParentsOf(entries.filter(isOsFile));
  const above = pathsAndParentsOf(entries.filter(({ path, origin }) => !below.has(path) || origin.kind !== "os"));
  return [
    { title: "OS files", entries: entries.filter(({ path }) => below.has(path)).map(withFixedMetadata) },
    { title: "built files", entries: entries.filter(({ path }) => above.has(path)) },
  ].filter((layer) => layer.entries.length > 0);
}

function isOsFile({ origin, type, path }: Entry): boolean {
  return origin.kind === "os" && type !== "directory" && (type !== "symlink" || path.includes("/"));
}

function pathsAndParentsOf(entries: readonly Entry[]): Set<BytePath> {
  const paths = entries.map(({ path }) => path);
  return new Set([...paths, ...parentsOf(paths)]);
}

/** A directory that the package installs is also in the upper layer, which gives it its real mode and owner. */
function withFixedMetadata(entry: Entry): Entry {
  if (entry.type !== "directory") return entry;
  return entry.origin.kind === "os" ? { ...entry, mtime: 0 } : { ...entry, mtime: 0, mode: 0o755, uid: 0, gid: 0 };
}
