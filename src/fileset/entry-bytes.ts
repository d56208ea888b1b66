import { createReadStream } from "node:fs";
import { sha256OfChunks } from "../digest.js";
import type { Entry } from "./entry.js";
import type { FileReader, FileTree } from "./file-tree.js";
import { readFromHost } from "./host-files.js";
import { type BytePath, isWithin, toBuffer } from "./paths.js";

/** Reads and compares the content of entries: in the container, on the host or in memory. */
export class EntryBytes {
  constructor(
    private readonly root: FileTree,
    private readonly trees: readonly FileTree[],
  ) {}

  async read({ content }: Entry, offset: number, length: number): Promise<Buffer> {
    if (content === undefined || length === 0) return Buffer.alloc(0);
    if (content.in === "memory") return content.bytes.subarray(offset, offset + length);
    if (content.in === "host") return readFromHost(content.path, offset, length);
    const { files, path } = this.#locate(content.path);
    return files.read(path, offset, length);
  }

  async areSame(one: Entry, other: Entry): Promise<boolean> {
    if (one.type !== other.type || one.size !== other.size || one.link !== other.link) return false;
    if (one.content === undefined || other.content === undefined) {
      return one.device?.major === other.device?.major && one.device?.minor === other.device?.minor;
    }
    if (one.content.in === "root" && other.content.in === "root" && one.content.path === other.content.path) {
      return true;
    }
    const [first, second] = await Promise.all([this.digest(one), this.digest(other)]);
    return first === second;
  }

  /** The SHA-256 of a regular file. */
  async digest({ content = { in: "memory", bytes: Buffer.alloc(0) } }: Entry): Promise<string> {
    if (content.in === "root") {
      const { files, path } = this.#locate(content.path);
      return files.digest(path);
    }
    return sha256OfChunks(content.in === "memory" ? [content.bytes] : createReadStream(toBuffer(content.path)));
  }

  #locate(inContainer: BytePath): { files: FileReader; path: BytePath } {
    const { files, base } = this.trees.find((tree) => isWithin(inContainer, tree.base)) ?? this.root;
    return { files, path: inContainer.slice(base.length) };
  }
}
