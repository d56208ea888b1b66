import { posix } from "node:path";
import type { Entry, Metadata, Reason } from "./entry.js";
import type { FileReader, FileTree } from "./file-tree.js";
import { type BytePath, isWithin, parentOf, partsOf } from "./paths.js";

/** Linux gives up on a path after this many symbolic links. */
export const MAX_LINKS = 40;

export interface Resolved {
  /** Absolute, with no link in it. */
  readonly path: BytePath;
  readonly metadata: Metadata;
  /** Every link on the way, each by its real path. */
  readonly links: { readonly path: BytePath; readonly metadata: Metadata }[];
}

/**
 * Follows a path as the kernel would if the tree were `/`, so neither `..` nor an absolute link leaves it.
 * Undefined if something on the way is missing or the links loop.
 */
export async function resolvePath(
  files: Pick<FileReader, "stat">,
  path: BytePath,
  { followLast = true }: { followLast?: boolean } = {},
): Promise<Resolved | undefined> {
  const remaining = partsOf(path).reverse();
  const links: Resolved["links"] = [];
  let reached = "";
  let metadata: Metadata | undefined;
  for (let part = remaining.pop(); part !== undefined; part = remaining.pop()) {
    if (metadata !== undefined && metadata.type !== "directory") return undefined;
    if (part === "..") {
      reached = parentOf(reached);
      metadata = undefined;
      continue;
    }
    const next = `${reached}/${part}`;
    metadata = await files.stat(next);
    if (metadata === undefined) return undefined;
    if (metadata.link === undefined || (remaining.length === 0 && !followLast)) {
      reached = next;
      continue;
    }
    if (links.push({ path: next, metadata }) > MAX_LINKS) return undefined;
    if (metadata.link.startsWith("/")) reached = "";
    remaining.push(...partsOf(metadata.link).reverse());
    metadata = undefined;
  }
  reached ||= "/";
  metadata ??= await files.stat(reached);
  return metadata && { path: reached, metadata, links };
}

/** The entry for the file at an absolute, real path of a tree. */
export function entryOf(tree: FileTree, path: BytePath, metadata: Metadata, reason: Reason): Entry {
  // This runs for every file, and naming each field is much faster than an object spread.
  const { type, mode, uid, gid, mtime, size, device, inode, capability, fetched } = metadata;
  const content = type === "file" ? ({ in: "root", path: tree.base + path } as const) : undefined;
  const { origin } = tree;
  const link =
    metadata.link !== undefined && origin.kind === "os" ? relativeIntoRun(path, metadata.link) : metadata.link;
  return {
    type,
    mode,
    uid,
    gid,
    mtime,
    size,
    link,
    linksToDependency: metadata.linksToDependency,
    device,
    inode,
    capability,
    fetched,
    content,
    origin,
    reason,
    path: path.slice(1),
  };
}

/**
 * Debian's `/var/run` and `/var/lock` are absolute links. Tools such as mkroot create folders through them from
 * outside an installed export, which would write to the host's own `/run`.
 */
function relativeIntoRun(path: BytePath, link: BytePath): BytePath {
  if (!isWithin(link, "/run") || link.includes("/..")) return link;
  return posix.relative(parentOf(path) || "/", link) || ".";
}
