import type { BytePath } from "../fileset/bytes.js";
import { parentOf, partsOf } from "../fileset/paths.js";
import { MAX_LINKS } from "../fileset/resolve.js";

/** What is at an absolute path whose parents are no links. */
export type Look = (path: BytePath) => { readonly link?: BytePath; readonly isDirectory: boolean } | undefined;

/**
 * Where a path leads or, if parts of it are missing, would lead, in a tree that it cannot leave. The top is
 * the empty path. Undefined if links loop or a file is in the way. A chain of links ends early at `stopAt`.
 */
export function follow(look: Look, from: BytePath, path: BytePath, stopAt?: BytePath): BytePath | undefined {
  const ahead = partsOf(path).reverse();
  let reached = path.startsWith("/") ? "" : from;
  let links = 0;
  for (let part = ahead.pop(); part !== undefined; part = ahead.pop()) {
    const next = part === ".." ? parentOf(reached) : `${reached}/${part}`;
    if (next === stopAt && ahead.length === 0) return next;
    const found = look(next);
    if (found?.link !== undefined) {
      if (++links > MAX_LINKS) return undefined;
      if (found.link.startsWith("/")) reached = "";
      ahead.push(...partsOf(found.link).reverse());
    } else if (found && !found.isDirectory && ahead.length > 0) return undefined;
    else reached = next;
  }
  return reached;
}
