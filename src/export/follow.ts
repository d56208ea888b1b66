import { type BytePath, parentOf, partsOf } from "../fileset/paths.js";
import { MAX_LINKS } from "../fileset/resolve.js";

/** Like `lstat`, for an absolute path with no symlink among its parents. */
export type Look = (path: BytePath) => { readonly link?: BytePath; readonly isDirectory: boolean } | undefined;

/**
 * Resolves a path as `realpath -m` would inside a chroot: components may be missing, and the top is the empty
 * path. Undefined if links loop or a parent is a file. A chain of links ends early at `stopAt`.
 */
export function follow(look: Look, from: BytePath, path: BytePath, stopAt?: BytePath): BytePath | undefined {
  const remaining = partsOf(path).reverse();
  let reached = path.startsWith("/") ? "" : from;
  let links = 0;
  for (let part = remaining.pop(); part !== undefined; part = remaining.pop()) {
    const next = part === ".." ? parentOf(reached) : `${reached}/${part}`;
    if (next === stopAt && remaining.length === 0) return next;
    const found = look(next);
    if (found?.link !== undefined) {
      if (++links > MAX_LINKS) return undefined;
      if (found.link.startsWith("/")) reached = "";
      remaining.push(...partsOf(found.link).reverse());
    } else if (found && !found.isDirectory && remaining.length > 0) return undefined;
    else reached = next;
  }
  return reached;
}
