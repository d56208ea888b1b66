import { existsSync, readFileSync, realpathSync } from "node:fs";
import { MkhereError, messageOf } from "../failure.js";
import type { Locks } from "../home/locks.js";
import { writeWhole } from "../home/records.js";
import type { Reporter } from "../reporter.js";
import { formatLock, type LockData, parseLock } from "./format.js";

/** A lock file, as one call sees it. Only a chain with `lock` in it writes. */
export class LockFile {
  data: LockData;
  /** While this is set, what the file lacks is added to it. */
  isWritable = false;
  /** Set by `update lock`. */
  isUpdating = false;
  #text: string | undefined;
  #release?: () => void;
  readonly #reported = new Set<string>();

  constructor(
    readonly path: string,
    private readonly reporter: Reporter,
    /** `--locked` */
    private readonly mustBeComplete: boolean,
  ) {
    this.#text = this.#read();
    this.data = this.saved;
  }

  /** What the file on disk says. */
  get saved(): LockData {
    return parseLock(this.#text ?? "", this.path);
  }

  /** Waits until no other call of the home writes the file, and takes it as that one has left it. */
  async startWriting(locks: Locks, update: boolean): Promise<void> {
    if (this.isWritable) return;
    this.#release = await locks.acquire([{ on: this.path }]);
    this.#text = this.#read();
    this.data = this.saved;
    this.isWritable = true;
    this.isUpdating = update;
  }

  /** Lets other calls write it. */
  release(): void {
    this.#release?.();
  }

  /** Warns, once for each thing, or fails. */
  lacks(what: string): void {
    const message = `${this.path} lacks ${what}`;
    if (this.mustBeComplete && !this.isUpdating)
      throw new MkhereError(message, "Run `lock` for the same targets, without --locked, which makes this an error.");
    if (this.isWritable || this.#reported.has(what)) return;
    this.#reported.add(what);
    this.reporter.warn(message, "Run `lock` for the same targets.");
  }

  /** Returns whether that changed the file. One that says the same in another layout, as with CRLF, is left alone. */
  save(): boolean {
    const text = formatLock(this.data);
    if (this.#text !== undefined && text === formatLock(this.saved)) return false;
    if (![this.#text, text].includes(this.#read())) {
      throw new MkhereError(`${this.path} was changed during this call, and was left as it is`, "Run `lock` again.");
    }
    try {
      writeWhole(existsSync(this.path) ? realpathSync(this.path) : this.path, text);
    } catch (error) {
      throw new MkhereError(`cannot write ${this.path}: ${messageOf(error)}`, "Check who owns its folder.");
    }
    this.#text = text;
    return true;
  }

  #read(): string | undefined {
    if (!existsSync(this.path)) return undefined;
    const bytes = readFileSync(this.path);
    // PowerShell saves as UTF-16.
    return new TextDecoder(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : "utf-8").decode(bytes);
  }
}
