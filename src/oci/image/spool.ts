import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";

const CHUNK_SIZE = 256 * 1024;

/** A blob can be read for as long as anyone has it, so only the garbage collector may know when its file can go. */
const unreachable = new FinalizationRegistry<number>(closeSync);

/** Holds a stream in a file that has no name, so that nothing stays behind even if mkhere is killed. */
export class Spool {
  readonly #fd: number;
  #isOpen = true;

  /** `path` is a free name on the disk that is to hold it. */
  constructor(path: string) {
    this.#fd = openSync(path, "wx+", 0o600);
    unreachable.register(this, this.#fd, this);
    rmSync(path, { force: true });
  }

  append(chunk: Buffer): void {
    writeFileSync(this.#fd, chunk);
  }

  /** From the start, each time. */
  async *chunks(): AsyncGenerator<Buffer> {
    for (let position = 0; this.#isOpen; ) {
      const bytes = Buffer.allocUnsafe(CHUNK_SIZE);
      const size = readSync(this.#fd, bytes, 0, CHUNK_SIZE, position);
      if (size === 0) return;
      position += size;
      yield bytes.subarray(0, size);
      // The reads are synchronous, so signals need a turn.
      await nextTurn();
    }
    throw new Error("a spool was closed while it was being read");
  }

  close(): void {
    this.#isOpen = false;
    if (unreachable.unregister(this)) closeSync(this.#fd);
  }
}
