import { constants, openSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";

const SLAB_SIZE = 1024 * 1024;
const MIN_READ = 128 * 1024;
/** How far reading may run ahead of the consumer. */
const MAX_QUEUED = 2 * SLAB_SIZE;

/** Reads a FIFO until its writer closes it, in larger pieces than a stream's 64 KiB. */
export class FifoReader {
  readonly #socket: Socket;
  #chunks: Buffer[] = [];
  #queued = 0;
  #free = Buffer.alloc(0);
  #ended = false;
  #failure: unknown;
  #wake = (): void => {};

  constructor(path: string) {
    const onread = {
      buffer: (): Buffer => this.#nextBuffer(),
      callback: (size: number): boolean => this.#onRead(size),
    };
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    this.#socket = new Socket({ fd, writable: false, onread } as SocketConstructorOpts);
    this.#socket.on("error", (error) => this.close(error)).on("end", () => this.close());
  }

  async *chunks(): AsyncGenerator<Buffer> {
    for (;;) {
      if (this.#failure) throw this.#failure;
      if (this.#chunks.length > 0) {
        const ready = this.#chunks;
        this.#chunks = [];
        this.#queued = 0;
        if (!this.#ended) this.#socket.resume();
        yield* ready;
      } else if (this.#ended) {
        return;
      } else {
        await new Promise<void>((wake) => {
          this.#wake = wake;
        });
      }
    }
  }

  /** A writer that is still running gets SIGPIPE. */
  close(failure?: unknown): void {
    this.#failure ??= failure;
    this.#ended = true;
    this.#socket.destroy();
    this.#wake();
  }

  #nextBuffer(): Buffer {
    if (this.#free.length < MIN_READ) this.#free = Buffer.allocUnsafeSlow(SLAB_SIZE);
    return this.#free;
  }

  /** Returns false to pause reading. */
  #onRead(size: number): boolean {
    this.#chunks.push(this.#free.subarray(0, size));
    this.#free = this.#free.subarray(size);
    this.#queued += size;
    this.#wake();
    return this.#queued < MAX_QUEUED;
  }
}
