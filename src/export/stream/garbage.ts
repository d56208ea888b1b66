import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const MEBIBYTE = 1024 * 1024;
/** After how many bytes a collection of each kind is due. */
const PACES = {
  /** V8's own answer to piling buffers is a full collection, and fresh pages, which together cost more than these. */
  quick: { minor: 8 * MEBIBYTE, full: Number.POSITIVE_INFINITY },
  /** A buffer that waited long enough to be promoted is freed only by a full collection. */
  lowMemory: { minor: 2 * MEBIBYTE, full: 64 * MEBIBYTE },
};

let gc: ((options?: { type: "minor" }) => void) | undefined;

/** Passes a stream on, and frees its used buffers as it goes. Left alone, V8 lets some 60 MB of them pile up. */
export async function* collectingGarbage(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  aim: keyof typeof PACES,
): AsyncGenerator<Buffer> {
  const pace = PACES[aim];
  let sinceMinor = 0;
  let sinceFull = 0;
  for await (const chunk of chunks) {
    sinceMinor += chunk.length;
    sinceFull += chunk.length;
    yield chunk;
    if (sinceMinor < pace.minor) continue;
    sinceMinor = 0;
    if (!gc) setFlagsFromString("--expose-gc");
    gc ??= runInNewContext("globalThis.gc");
    if (sinceFull < pace.full) {
      gc?.({ type: "minor" });
    } else {
      sinceFull = 0;
      gc?.();
    }
  }
}
