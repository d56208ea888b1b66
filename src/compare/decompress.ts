import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";

/** Small, since one piece of zstd is expanded at once. */
const ZSTD_PIECE = 16 * 1024;

/** Expands gzip or zstd, and passes on anything else. It goes by the first bytes, since media types are often wrong. */
export async function* decompressed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const rest = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const { done, value } = await rest.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  const magic = head.toString("hex", 0, 4);
  if (magic.startsWith("1f8b08")) yield* pipeline(all(), createGunzip(), () => {});
  // A frame, or one to be skipped.
  else if (/^(28b52ffd|5.2a4d18)$/.test(magic)) yield* unzstd(all());
  else yield* all();
}

async function* unzstd(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { Decompress } = await import("fzstd");
  const ready: Buffer[] = [];
  const decoder = new Decompress((bytes) => ready.push(Buffer.from(bytes)));
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += ZSTD_PIECE) {
      decoder.push(chunk.subarray(at, at + ZSTD_PIECE));
      yield* ready.splice(0);
    }
  }
  decoder.push(new Uint8Array(), true);
  yield* ready;
}
