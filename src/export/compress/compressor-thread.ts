import { Worker } from "node:worker_threads";
import { installedPath } from "../../installation.js";

/** A script of `workers/` on its own thread. It answers each message with bytes, in order. */
export class CompressorThread {
  readonly #worker: Worker;
  readonly #waiting: { resolve(bytes: Buffer): void; reject(error: unknown): void }[] = [];
  #failure: unknown;

  constructor(script: "deflate.mjs" | "zstd.mjs", level: number) {
    this.#worker = new Worker(installedPath("src", "export", "compress", "workers", script), {
      workerData: { level },
      execArgv: [],
      // Over a long stream, V8 would let this grow by some 10 MB, for no gain in speed.
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.#worker.on("message", (bytes: Uint8Array) => {
      this.#waiting.shift()?.resolve(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    });
    this.#worker.on("error", (error) => {
      this.#failure = error;
      for (const { reject } of this.#waiting.splice(0)) reject(error);
    });
  }

  get load(): number {
    return this.#waiting.length;
  }

  /** The block's ArrayBuffer is transferred to the thread, and cannot be used afterwards. */
  compress(message: { block?: Buffer; dictionary?: Uint8Array }): Promise<Buffer> {
    if (this.#failure) return Promise.reject(this.#failure);
    this.#worker.postMessage(message, message.block ? [message.block.buffer as ArrayBuffer] : []);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  async stop(): Promise<void> {
    await this.#worker.terminate();
  }
}
