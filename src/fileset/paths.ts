import type { BytePath } from "./bytes.js";

/** Of an absolute or an archive path; empty at the top in both cases. */
export function parentOf(path: BytePath): BytePath {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function nameOf(path: BytePath): BytePath {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The names along a path, without the empty ones and `.`. */
export function partsOf(path: BytePath): BytePath[] {
  return path.split("/").filter((part) => part !== "" && part !== ".");
}

/** Whether `path` is `directory` or lies below it. */
export function isWithin(path: BytePath, directory: BytePath): boolean {
  return path.startsWith(directory) && (path.length === directory.length || path[directory.length] === "/");
}
