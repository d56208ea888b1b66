import { createHash } from "node:crypto";
import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync, readSync } from "node:fs";
import type { Metadata } from "../../src/fileset/entry.js";
import type { FileReader, FileTree } from "../../src/fileset/file-tree.js";
import { nameOf, parentOf, partsOf, toBuffer } from "../../src/fileset/paths.js";

/** The content of a regular file, or any metadata: `{ link: "x" }`, `{ type: "directory" }`, `{ content, mode }`. */
export type Described = string | Buffer | (Partial<Metadata> & { content?: string | Buffer });

const DEFAULT_MODES = { directory: 0o755, symlink: 0o777 };

/** A file system in memory. Paths may be relative or absolute; parent directories are implied. */
export function memoryFiles(described: Record<string, Described>): FileReader {
  const nodes = new Map();
  const put = (path, { content = "", ...given }) => {
    const type = given.type ?? (given.link === undefined ? "file" : "symlink");
    const bytes = Buffer.from(content);
    const mode = DEFAULT_MODES[type] ?? 0o644;
    const metadata = { type, mode, uid: 0, gid: 0, mtime: 1000, size: bytes.length, ...given };
    nodes.set(path, { metadata, bytes, names: nodes.get(path)?.names ?? new Set() });
    if (path === "") return;
    if (!nodes.has(parentOf(path))) put(parentOf(path), { type: "directory" });
    nodes.get(parentOf(path)).names.add(nameOf(path));
  };
  put("", { type: "directory" });
  for (const [path, value] of Object.entries(described)) {
    put(
      `/${partsOf(path).join("/")}`,
      typeof value === "string" || Buffer.isBuffer(value) ? { content: value } : value,
    );
  }
  const at = (path) => nodes.get(path === "/" ? "" : path);
  return reader({
    stat: (path) => at(path)?.metadata,
    names: (path) => [...at(path).names],
    part: (path, offset, length) => at(path).bytes.subarray(offset, offset + length),
    whole: (path) => at(path).bytes,
  });
}

/** Sees a folder of the host as `/`. */
export function folderFiles(folder: string): FileReader {
  const onHost = (path) => Buffer.concat([Buffer.from(folder), toBuffer(path)]);
  return reader({
    stat: (path) => hostMetadata(onHost(path)),
    names: (path) => readdirSync(onHost(path), "latin1"),
    whole: (path) => readFileSync(onHost(path)),
    part(path, offset, length) {
      const descriptor = openSync(onHost(path), "r");
      const bytes = Buffer.alloc(length);
      const count = readSync(descriptor, bytes, 0, length, offset);
      closeSync(descriptor);
      return bytes.subarray(0, count);
    },
  });
}

export function rootTree(files: FileReader): FileTree {
  return { files, base: "", origin: { kind: "os" } };
}

export function recipeTree(name: string, files: FileReader): FileTree {
  return { files, base: `/tree/${name}`, origin: { kind: "recipe", name } };
}

function reader({ stat, names, part, whole }): FileReader {
  const list = (path) => (stat(path)?.type === "directory" ? names(path).sort() : []);
  const walk = (directory, prefix, found) => {
    for (const name of list(directory || "/")) {
      const metadata = stat(`${directory}/${name}`);
      if (metadata) found.set(prefix + name, metadata);
      if (metadata?.type === "directory") walk(`${directory}/${name}`, `${prefix}${name}/`, found);
    }
    return found;
  };
  return {
    stat: async (path) => stat(path),
    list: async (path) => list(path),
    walk: async (path) => walk(path === "/" ? "" : path, "", new Map()),
    read: async (path, offset, length) => (stat(path)?.type === "file" ? part(path, offset, length) : Buffer.alloc(0)),
    digest: async (path) => createHash("sha256").update(whole(path)).digest("hex"),
  };
}

const HOST_TYPES = { 1: "fifo", 2: "character", 4: "directory", 6: "block", 8: "file", 10: "symlink" };

function hostMetadata(path: Buffer): Metadata | undefined {
  let found: ReturnType<typeof lstatSync>;
  try {
    found = lstatSync(path);
  } catch {
    return undefined;
  }
  const type = HOST_TYPES[found.mode >> 12];
  return (
    type && {
      type,
      mode: found.mode & 0o7777,
      uid: found.uid,
      gid: found.gid,
      mtime: Math.floor(found.mtimeMs / 1000),
      size: type === "file" ? found.size : 0,
      ...(type === "symlink" && { link: readlinkSync(path, "latin1") }),
      ...(type === "file" && found.nlink > 1 && { inode: `${found.dev}:${found.ino}` }),
    }
  );
}
