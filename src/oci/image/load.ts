import type { Engine } from "../../engine/engine.js";
import { abortable } from "../../export/abortable.js";
import type { ExportJob } from "../../export/job.js";
import { advancing, during } from "../../reporter.js";
import type { Blob } from "./blobs.js";
import { layoutArchive } from "./layout.js";
import type { PackedImage } from "./manifest.js";

/** An image that was loaded earlier. The engine may have lost it since. */
interface Loaded {
  readonly id: string;
  readonly layers: readonly string[];
}

interface Sent {
  readonly size: number;
  /** How much of that the engine had already. */
  readonly had: number;
}

const MAX_CACHE_BYTES = 4e6;
const MOST_REMEMBERED = 8;

/**
 * Loads the image into the engine. An engine finds a layer that it has by all those below it,
 * so the lowest layers are not sent if an image that was loaded before starts with the same.
 */
export async function sendImage(
  job: ExportJob,
  image: PackedImage,
  tags: readonly string[],
  engine: Engine,
): Promise<Sent> {
  const layers = image.layers.map(({ digest }) => digest);
  const cache = job.cache?.folder("loaded-images", MAX_CACHE_BYTES);
  const key = `${engine.endpoint.address} ${layers[0]}`;
  const earlier = cache?.read<Loaded[]>(key) ?? [];
  const send = async (leftOut: readonly Blob[]): Promise<Sent> => {
    const sent = await abortable(sendArchive(job, layoutArchive(job, [image], tags, leftOut), engine), job.signal);
    const had = leftOut.reduce((sum, { size }) => sum + size, 0);
    return { size: sent + had, had };
  };

  const held = image.layers.slice(0, await countHeld(engine, layers, earlier));
  const sent = await send(held).catch((error) => {
    job.signal.throwIfAborted();
    if (held.length === 0) throw error;
    // The engine wants whole archives, or has just lost the other image.
    return send([]);
  });

  const loaded = await engine.image(tags[0] ?? "");
  if (loaded?.layers.join() === layers.join()) {
    const others = earlier.filter(({ id }) => id !== loaded.id);
    cache?.write(key, [{ id: loaded.id, layers }, ...others].slice(0, MOST_REMEMBERED));
  }
  return sent;
}

/** Only an image that was loaded counts. Of one that was pulled, containerd has the layers in another compression. */
async function countHeld(engine: Engine, layers: readonly string[], earlier: readonly Loaded[]): Promise<number> {
  const sharing = earlier.map(({ id, layers: other }) => {
    const differing = layers.findIndex((digest, at) => digest !== other[at]);
    return { id, count: differing < 0 ? layers.length : differing };
  });
  for (const { id, count } of sharing.sort((one, other) => other.count - one.count)) {
    if (await engine.image(id)) return count;
  }
  return 0;
}

/**
 * If reading a file fails, the engine gets a truncated archive and refuses it. The read error is thrown in place of
 * the engine's, since it names the cause.
 */
async function sendArchive(job: ExportJob, archive: AsyncIterable<Buffer>, engine: Engine): Promise<number> {
  let size = 0;
  let failure: unknown;
  async function* guarded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of chunks) {
        size += chunk.length;
        yield chunk;
      }
    } catch (error) {
      failure = error;
    }
  }
  try {
    await during(job.reporter, "loading the image into the engine", (step) =>
      engine.loadImage(guarded(advancing(archive, step))),
    );
  } catch (error) {
    failure ??= error;
  }
  if (failure) throw failure;
  return size;
}
