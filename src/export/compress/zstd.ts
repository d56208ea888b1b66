import { abortable } from "../abortable.js";
import { blocksOf, mapInOrder } from "./blocks.js";
import { CompressorThread } from "./compressor-thread.js";

const BLOCK_SIZE = 512 * 1024;
const BLOCKS_AHEAD = 4;
const EMPTY_BLOCK_SIZE = 3;

/**
 * One zstd frame. The encoder is WebAssembly, on every version of Node, so the bytes are the same everywhere.
 * The input must not be empty.
 */
export async function* zstd(
  chunks: AsyncIterable<Buffer>,
  { level, signal }: { level: number; signal: AbortSignal },
): AsyncGenerator<Buffer> {
  const thread = new CompressorThread("zstd.mjs", level);
  try {
    let size = 0;
    const blocks = blocksOf(chunks, BLOCK_SIZE);
    for await (const bytes of mapInOrder(blocks, (block) => thread.compress({ block }), BLOCKS_AHEAD, signal)) {
      size += bytes.length;
      yield bytes;
    }
    const lastBlock = await abortable(thread.compress({}), signal);
    // Each result ends on a block boundary, where three zero bytes are an empty block. Pad with those to a
    // multiple of 4 bytes: Linux finds a concatenated plain cpio only at such an offset.
    const fillers = (size + lastBlock.length) % 4;
    yield Buffer.concat([Buffer.alloc(fillers * EMPTY_BLOCK_SIZE), lastBlock]);
  } finally {
    await thread.stop();
  }
}
