import { abortable } from "../abortable.js";

/** Cuts a stream at fixed offsets, so that the compressed output does not depend on the sizes of the chunks. */
export async function* blocksOf(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  size: number,
): AsyncGenerator<Buffer> {
  let block = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const copied = chunk.copy(block, filled, at);
      at += copied;
      filled += copied;
      if (filled < size) continue;
      yield block;
      block = Buffer.allocUnsafeSlow(size);
      filled = 0;
    }
  }
  if (filled > 0) yield block.subarray(0, filled);
}

/** Works on up to `width` blocks at once, and yields the results in order. */
export async function* mapInOrder<Block>(
  blocks: AsyncIterable<Block>,
  work: (block: Block) => Promise<Buffer>,
  width: number,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  const running: Promise<Buffer>[] = [];
  for await (const block of blocks) {
    const result = work(block);
    // Avoids an unhandled rejection; the error is thrown when the result is awaited below.
    result.catch(() => {});
    running.push(result);
    const oldest = running.length >= width ? running.shift() : undefined;
    if (oldest) yield await abortable(oldest, signal);
  }
  for (const result of running) yield await abortable(result, signal);
}
