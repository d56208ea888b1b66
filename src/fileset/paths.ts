/**
 * A file name as raw bytes, one byte for each character (Latin-1). Nothing is lost when a name
 * is not UTF-8, and comparing two of them with `<` is byte order.
 */
export type BytePath = string;

export function fromText(text: string): BytePath {
  return Buffer.from(text, "utf8").toString("latin1");
}

/** For messages and JSON; bytes that are not UTF-8 do not survive. */
export function toText(path: BytePath): string {
  return Buffer.from(path, "latin1").toString("utf8");
}

export function toBuffer(path: BytePath): Buffer {
  return Buffer.from(path, "latin1");
}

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
