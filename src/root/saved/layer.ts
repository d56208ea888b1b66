import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Metadata } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";

export interface LayerFile extends Metadata {
  /** Where the bytes of a regular file start in the tar. */
  readonly offset?: number;
}

/** What a layer's tar holds, so that one file can be read without unpacking it. */
export interface LayerIndex {
  /** `sha256:` and that of the tar. */
  readonly digest: string;
  readonly size: number;
  /** The tar's CRC-32, which is quick enough to check at every use. */
  readonly checksum: number;
  /** Whether it has all files of its image. Otherwise it has those that differ from the image below. */
  readonly isWhole: boolean;
  /** By relative path, each after its directory. */
  readonly files: readonly (readonly [BytePath, LayerFile])[];
}

const CHUNK = 1 << 20;

/** The tar of an image's layer. It is held open, so it stays as it is whoever trims the cache. */
export class SavedLayer {
  #fd: number | undefined;

  constructor(
    path: string,
    readonly index: LayerIndex,
  ) {
    this.#fd = openSync(path, "r");
  }

  isIntact(): boolean {
    const chunk = Buffer.allocUnsafe(CHUNK);
    let checksum = 0;
    for (let at = 0; at < this.index.size; at += CHUNK) checksum = crc32(this.#readInto(chunk, at), checksum);
    return checksum === this.index.checksum && fstatSync(this.#descriptor).size === this.index.size;
  }

  read(offset: number, length: number): Buffer {
    return this.#readInto(Buffer.allocUnsafe(length), offset);
  }

  async *chunks(offset = 0, length = this.index.size): AsyncGenerator<Buffer> {
    for (let done = 0; done < length; done += CHUNK) {
      // Signals and the heartbeats of locks need the event loop.
      if (done > 0) await nextTurn();
      yield this.read(offset + done, Math.min(CHUNK, length - done));
    }
  }

  close(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }

  get #descriptor(): number {
    if (this.#fd === undefined) throw new Error("a saved layer was read after its root had stopped");
    return this.#fd;
  }

  #readInto(buffer: Buffer, offset: number): Buffer {
    return buffer.subarray(0, readSync(this.#descriptor, buffer, 0, buffer.length, offset));
  }
}
