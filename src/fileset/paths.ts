import type { BytePath } from "./bytes.js";

/** The directory part of an absolute or relative path; empty for a top-level name. */
export function parentOf(path: BytePath): BytePath {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function nameOf(path: BytePath): BytePath {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The components of a path, without empty ones and `.`. */
export function partsOf(path: BytePath): BytePath[] {
  return path.split("/").filter((part) => part !== "" && part !== ".");
}

/** Whether `path` is `directory` or lies below it. */
export function isWithin(path: BytePath, directory: BytePath): boolean {
  return path.startsWith(directory) && (path.length === directory.length || path[directory.length] === "/");
}

/** All directories above these paths. */
export function parentsOf(paths: Iterable<BytePath>): Set<BytePath> {
  const parents = new Set<BytePath>();
  for (const path of paths) {
    for (let up = parentOf(path); up !== "" && !parents.has(up); up = parentOf(up)) parents.add(up);
  }
  return parents;
}
