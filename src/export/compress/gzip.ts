import { availableParallelism } from "node:os";
import { promisify } from "node:util";
import { constants, crc32, deflateRaw } from "node:zlib";
import { paddingAfter } from "../formats/encode.js";
import { blocksOf, mapInOrder } from "./blocks.js";
import { CompressorThread } from "./compressor-thread.js";
import { combinedCrc } from "./crc.js";

export interface GzipOptions {
  readonly level: number;
  /** Whether the bytes must be the same on every host, whichever zlib its Node has. */
  readonly portable: boolean;
  readonly signal: AbortSignal;
  readonly threads?: number;
}

/** Bytes that are deflated without regard to what comes before them, so that the result can be used again. */
export interface PlainPart {
  readonly plain: AsyncIterable<Buffer> | Iterable<Buffer>;
  onDeflated?(bytes: Buffer): void;
  /** Gets the CRC-32 of the plain bytes, after the last deflated ones. */
  onEnd?(checksum: number): void;
}

/** What an earlier `PlainPart` became. */
export interface DeflatedPart {
  readonly deflated: Iterable<Buffer>;
  readonly checksum: number;
  /** Of the plain bytes. */
  readonly size: number;
}

export type GzipPart = PlainPart | DeflatedPart;

interface Deflater {
  /** Ends on a byte boundary, with the stream left open. The block cannot be used afterwards. */
  deflate(block: Buffer, dictionary: Uint8Array | undefined): Promise<Buffer>;
  stop(): Promise<unknown>;
}

/** Starts the work on one block of the output. */
type Block = () => Promise<Buffer>;

const BLOCK_SIZE = 512 * 1024;
const WINDOW_SIZE = 32 * 1024;
/** Each thread costs memory, and more than this are faster than the input arrives. */
const MAX_THREADS = 8;
/** No name, no time, Unix. */
const HEADER = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3]);
const EMPTY_BLOCK = Buffer.from([0, 0, 0, 0xff, 0xff]);
const LAST_BLOCK = Buffer.from([3, 0]);

export function gzip(chunks: AsyncIterable<Buffer>, options: GzipOptions): AsyncGenerator<Buffer> {
  return gzipParts([{ plain: chunks }], options);
}

/** One gzip member, from blocks that are deflated in parallel. Within a part, each is primed with the one before. */
export async function* gzipParts(
  parts: AsyncIterable<GzipPart> | Iterable<GzipPart>,
  options: GzipOptions,
): AsyncGenerator<Buffer> {
  const { level, portable, signal, threads = Math.min(availableParallelism(), MAX_THREADS) } = options;
  const deflater = portable ? pakoDeflater(level, threads) : zlibDeflater(level);
  let checksum = 0;
  let inputSize = 0;
  let outputSize = 0;
  const count = (partChecksum: number, size: number): void => {
    checksum = combinedCrc(checksum, partChecksum, size);
    inputSize += size;
  };
  async function* blocks(): AsyncGenerator<Block> {
    for await (const part of parts) {
      if ("plain" in part) {
        yield* blocksOfPart(part, deflater, count);
        continue;
      }
      for (const bytes of part.deflated) yield async () => bytes;
      count(part.checksum, part.size);
    }
  }
  try {
    for await (const deflated of mapInOrder(blocks(), (block) => block(), 2 * threads + 2, signal)) {
      if (outputSize === 0) yield HEADER;
      outputSize += deflated.length;
      yield deflated;
    }
    if (outputSize === 0) yield HEADER;
    yield ending(HEADER.length + outputSize, checksum, inputSize);
  } finally {
    await deflater.stop();
  }
}

/** Pads with empty blocks to a multiple of 4 bytes: Linux finds a concatenated plain cpio only at such an offset. */
function ending(offset: number, checksum: number, inputSize: number): Buffer {
  const trailer = Buffer.alloc(8);
  trailer.writeUInt32LE(checksum, 0);
  trailer.writeUInt32LE(inputSize % 2 ** 32, 4);
  const fillers = Array<Buffer>(paddingAfter(offset + LAST_BLOCK.length, 4)).fill(EMPTY_BLOCK);
  return Buffer.concat([...fillers, LAST_BLOCK, trailer]);
}

async function* blocksOfPart(
  part: PlainPart,
  deflater: Deflater,
  count: (checksum: number, size: number) => void,
): AsyncGenerator<Block> {
  let dictionary: Uint8Array | undefined;
  let checksum = 0;
  let size = 0;
  // Blocks finish in any order, and the part must be told of them in theirs.
  let told: Promise<unknown> = Promise.resolve();
  for await (const block of blocksOf(part.plain, BLOCK_SIZE)) {
    const before = dictionary;
    dictionary = new Uint8Array(block.subarray(-WINDOW_SIZE));
    checksum = crc32(block, checksum);
    size += block.length;
    yield () => {
      const result = Promise.all([deflater.deflate(block, before), told]).then(([bytes]) => {
        part.onDeflated?.(bytes);
        return bytes;
      });
      told = result.catch(() => {});
      return result;
    };
  }
  count(checksum, size);
  void told.then(() => part.onEnd?.(checksum));
}

function zlibDeflater(level: number): Deflater {
  // memLevel 7 starts new Huffman tables sooner, which packs programs 0.5 % smaller in the same time.
  // chunkSize has room for the whole result, so that a block takes one trip to the thread pool.
  const options = { level, memLevel: 7, finishFlush: constants.Z_SYNC_FLUSH, chunkSize: BLOCK_SIZE + 4096 };
  return {
    deflate: (block, dictionary) => promisify(deflateRaw)(block, { ...options, dictionary }),
    stop: async () => {},
  };
}

function pakoDeflater(level: number, threads: number): Deflater {
  const pool: CompressorThread[] = [];
  return {
    deflate(block, dictionary) {
      let thread = pool.toSorted((a, b) => a.load - b.load)[0];
      if (thread === undefined || (thread.load > 0 && pool.length < threads)) {
        thread = new CompressorThread("deflate.mjs", level);
        pool.push(thread);
      }
      return thread.compress({ block, dictionary });
    },
    stop: () => Promise.all(pool.map((thread) => thread.stop())),
  };
}
