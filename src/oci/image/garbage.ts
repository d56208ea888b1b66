import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const BYTES_PER_COLLECTION = 2 * 1024 * 1024;
/** A buffer that waited long enough to be promoted is freed only by a full collection, which takes much longer. */
const MINOR_PER_FULL = 32;

let collect: ((options?: { type: "minor" }) => void) | undefined;

/** Passes a stream on, and frees its used buffers as it goes. Left alone, V8 lets some 60 MB of them pile up. */
export async function* collectingGarbage(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Buffer> {
  let bytes = 0;
  let collections = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    yield chunk;
    if (bytes < BYTES_PER_COLLECTION) continue;
    bytes = 0;
    if (!collect) setFlagsFromString("--expose-gc");
    collect ??= runInNewContext("globalThis.gc");
    if (++collections % MINOR_PER_FULL === 0) collect?.();
    else collect?.({ type: "minor" });
  }
}
