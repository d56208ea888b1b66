import { fingerprint } from "../digest.js";
import type { Metadata, Origin } from "./entry.js";
import type { BytePath } from "./paths.js";

/**
 * Read access to files, by absolute path. Calls made in the same tick are sent as one batch, so use
 * `Promise.all`: a round trip costs about a millisecond, one more request in a batch far less.
 * Pass paths whose parents are real directories: a symlink among them could lead out of the tree.
 */
export interface FileReader {
  /** Does not follow a final link. Undefined for what is missing, and for sockets. */
  stat(path: BytePath): Promise<Metadata | undefined>;
  /** Returns fewer bytes at the end of the file; empty for anything but a regular file. */
  read(path: BytePath, offset: number, length: number): Promise<Buffer>;
  /** The names in a directory, sorted; empty for anything else. */
  list(directory: BytePath): Promise<BytePath[]>;
  /** Everything below a directory, by relative path, without following links. */
  walk(directory: BytePath): Promise<Map<BytePath, Metadata>>;
  /** The SHA-256 of a regular file, in hexadecimal. */
  digest(path: BytePath): Promise<string>;
}

/** A file system that exports take files from: the build root, or what one recipe installed. */
export interface FileTree {
  /** Reads the tree as if it were `/`. */
  readonly files: FileReader;
  /** Where the tree is in the container: `/tree/hello`, or empty for the root. */
  readonly base: BytePath;
  readonly origin: Origin;
  /** See `cachedRead`. */
  cached?<T>(key: string, work: (files: FileReader) => Promise<T>): Promise<T>;
}

/** With more, making the key and loading the result take about as long as the work. */
const MAX_CACHED_ITEMS = 50_000;

/**
 * Does some work, or returns its result from an earlier call if nothing that it read has changed since. The work may
 * depend on nothing but `files`, its name and `items`, and its result is plain data.
 */
export function cachedRead<T>(
  tree: Pick<FileTree, "files" | "cached">,
  [name, items]: readonly [name: string, items: readonly unknown[]],
  work: (files: FileReader) => Promise<T>,
): Promise<T> {
  if (!tree.cached || items.length > MAX_CACHED_ITEMS) return work(tree.files);
  return tree.cached(fingerprint([name, items]), work);
}
