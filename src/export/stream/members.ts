import { MkhereError } from "../../failure.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import { abortable } from "../abortable.js";
import type { TarSource } from "../job.js";

export interface Member {
  readonly path: BytePath;
  readonly size: number;
}

const BLOCK = 512;
/** A limit on bytes between contents. GNU tar needs 512 for a header, 5 KiB for the longest name, and final padding. */
const MAX_OVERHEAD = 4 * 1024 * 1024;
const RETRY = "Run the export again, while nothing else changes the build root.";
const [FILE, LONG_NAME] = Buffer.from("0L");

/**
 * Reads file contents from the build root's tar stream, in the order requested. Its headers are not trusted: members
 * are matched by position, and each must have the expected size. So only two fields of a header are read, which is
 * several times quicker than tar-stream's decoding.
 */
export class MemberReader {
  readonly #members: readonly Member[];
  readonly #signal: AbortSignal;
  readonly #input: AsyncIterator<Buffer>;
  #chunk: Buffer = Buffer.alloc(0);
  #at = 0;
  #headersSeen = 0;
  /** Of the current member's content. */
  #left = 0;
  /** Padding, or a long name, before the next header. */
  #toSkip = 0;
  #overhead = 0;

  constructor(source: TarSource, members: readonly Member[], signal: AbortSignal) {
    this.#members = members;
    this.#signal = signal;
    this.#input = source(members.map(({ path }) => path))[Symbol.asyncIterator]();
  }

  /** The next bytes if some have arrived already. A chunk never spans two members. */
  ready(): Buffer | undefined {
    while (this.#left === 0) {
      const header = this.#nextBlock();
      if (header === undefined) return undefined;
      this.#begin(header);
    }
    const bytes = this.#chunk.subarray(this.#at, this.#at + this.#left);
    this.#at += bytes.length;
    this.#left -= bytes.length;
    this.#overhead = 0;
    return bytes.length > 0 ? bytes : undefined;
  }

  /** Waits for more of the stream, when nothing is `ready`. */
  async receive(): Promise<void> {
    if (!(await this.#feed())) throw this.#cutShort();
  }

  /** Reads to the end, since only there does the source say whether tar succeeded. */
  async finish(): Promise<void> {
    let endBlocks = 0;
    do {
      for (let block = this.#nextBlock(); block !== undefined; block = this.#nextBlock()) {
        if (block[0] !== 0) throw damaged("it has more files than were asked for");
        endBlocks++;
      }
    } while (await this.#feed());
    if (endBlocks < 2) throw this.#cutShort();
  }

  async close(): Promise<void> {
    // A source that is stuck in a read cannot return before that read does.
    await abortable(Promise.resolve(this.#input.return?.()), this.#signal).catch(() => {});
  }

  #begin(header: Buffer): void {
    if (header[0] === 0) return;
    if (header.toString("latin1", 257, 262) !== "ustar") throw damaged("a header is not that of a tar");
    const size = header[124] === 0x80 ? header.readUIntBE(130, 6) : Number(`0o${header.toString("latin1", 124, 135)}`);
    if (Number.isNaN(size)) throw damaged("a header has no size");
    this.#toSkip = (BLOCK - (size % BLOCK)) % BLOCK;
    if (header[156] === LONG_NAME) {
      this.#toSkip += size;
      return;
    }
    const member = this.#members[this.#headersSeen++] as Member;
    if (header[156] !== FILE || size !== member.size) throw changed(member.path);
    this.#left = size;
  }

  /** Undefined until all of it has arrived. */
  #nextBlock(): Buffer | undefined {
    const skipped = Math.min(this.#toSkip, this.#chunk.length - this.#at);
    this.#toSkip -= skipped;
    this.#at += skipped;
    const isWhole = this.#chunk.length - this.#at >= BLOCK;
    this.#overhead += skipped + (isWhole ? BLOCK : 0);
    if (this.#overhead > MAX_OVERHEAD) throw damaged("it has over 4 MiB of headers or padding in a row");
    if (!isWhole) return undefined;
    this.#at += BLOCK;
    return this.#chunk.subarray(this.#at - BLOCK, this.#at);
  }

  /** Takes one more chunk of the source; false at its end. */
  async #feed(): Promise<boolean> {
    const { done, value } = await abortable(this.#input.next(), this.#signal);
    if (done) return false;
    const rest = this.#chunk.subarray(this.#at);
    this.#chunk = rest.length > 0 ? Buffer.concat([rest, value]) : value;
    this.#at = 0;
    return true;
  }

  #cutShort(): MkhereError {
    const last = this.#members[Math.max(0, this.#headersSeen - 1)];
    return new MkhereError(
      `the stream of files from the build root ended early, near ${toText(last?.path ?? "")}`,
      "Check that the engine is still running, and run the export again.",
    );
  }
}

function changed(path: BytePath): MkhereError {
  return new MkhereError(`${toText(path)} changed while it was being exported`, RETRY);
}

function damaged(how: string): MkhereError {
  return new MkhereError(`the stream of files from the build root is damaged: ${how}`, RETRY);
}
