import type { Entry } from "../../fileset/entry.js";
import type { ExportJob } from "../job.js";
import { entryBatches, type Item } from "../stream/entry-stream.js";
import { type HardLinks, hardLinksOf } from "../stream/hard-links.js";

/** An archive format: headers and bytes in turn, each header at a multiple of `alignment`. */
export interface Format {
  readonly alignment: number;
  /** Returns the function to call for each entry of one archive, in order. */
  headers(links: HardLinks): (entry: Entry) => Buffer;
  trailer(offset: number): Buffer;
}

const BATCH_SIZE = 256 * 1024;
/** Reached only by a long run of entries without content. */
const MAX_BATCH_SIZE = 8 * 1024 * 1024;
/** From this size on, a separate write is cheaper than copying into a batch. */
const PASS_THROUGH = 32 * 1024;
const ZEROS = Buffer.alloc(512);

/**
 * Encodes an archive. Output is flushed only just before a chunk of content, so that a failed export ends in
 * the middle of a file: GNU tar accepts an archive that stops between two files as complete.
 * With `only`, it gives just the bytes that those entries have in the archive, and no trailer.
 */
export async function* encode(job: ExportJob, format: Format, only?: ReadonlySet<Entry>): AsyncGenerator<Buffer> {
  const links = hardLinksOf(job.entries);
  const headerOf = format.headers(links);
  // A header depends on those before it, so the entries that are left out must pass through too.
  let passed = 0;
  const nextHeader = (entry: Entry): Buffer => {
    for (let other = job.entries[passed++]; other && other !== entry; other = job.entries[passed++]) headerOf(other);
    return headerOf(entry);
  };
  const entries = only ? job.entries.filter((entry) => only.has(entry)) : job.entries;
  const archive = new Encoder(format.alignment, nextHeader);
  for await (const items of entryBatches({ ...job, entries }, links)) yield* archive.add(items);
  yield* archive.end(only ? undefined : format.trailer);
}

class Encoder {
  #pieces: Buffer[] = [];
  #offset = 0;
  #flushed = 0;

  constructor(
    private readonly alignment: number,
    private readonly headerOf: (entry: Entry) => Buffer,
  ) {}

  /** Yields the chunks that are due. */
  *add(items: readonly Item[]): Generator<Buffer> {
    for (const item of items) {
      const isBytes = Buffer.isBuffer(item);
      if (this.#offset - this.#flushed >= (isBytes ? BATCH_SIZE : MAX_BATCH_SIZE)) yield* this.#flush();
      if (!isBytes) this.#align();
      this.#append(isBytes ? item : this.headerOf(item));
    }
  }

  end(trailer?: Format["trailer"]): Buffer[] {
    this.#align();
    if (trailer) this.#append(trailer(this.#offset));
    return this.#flush();
  }

  #append(bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.#offset += bytes.length;
  }

  #align(): void {
    const padding = paddingAfter(this.#offset, this.alignment);
    if (padding > 0) this.#append(ZEROS.subarray(0, padding));
  }

  #flush(): Buffer[] {
    const chunks = coalesced(this.#pieces);
    this.#pieces = [];
    this.#flushed = this.#offset;
    return chunks;
  }
}

export function paddingAfter(size: number, alignment: number): number {
  return (alignment - (size % alignment)) % alignment;
}

function coalesced(pieces: readonly Buffer[]): Buffer[] {
  const chunks: Buffer[] = [];
  let start = 0;
  for (const [index, piece] of pieces.entries()) {
    if (piece.length < PASS_THROUGH) continue;
    if (start < index) chunks.push(Buffer.concat(pieces.slice(start, index)));
    chunks.push(piece);
    start = index + 1;
  }
  if (start < pieces.length) chunks.push(Buffer.concat(pieces.slice(start)));
  return chunks;
}
