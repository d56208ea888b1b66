import type { Engine } from "../../engine/engine.js";
import { abortable } from "../../export/abortable.js";
import type { ExportJob, Written } from "../../export/job.js";
import { type Destination, labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { advancing, during, type Reporter } from "../../reporter.js";
import type { Blob } from "./blobs.js";
import type { Image } from "./image.js";
import { layoutArchive } from "./layout.js";
import type { PackedImage } from "./manifest.js";

export async function loadImage(image: Image, engine: Engine): Promise<Written> {
  const [{ job, tags }, packed] = [image, await image.pack()];
  return { files: packed.files, bytes: await abortable(sendImage(job, packed, tags, engine), job.signal) };
}

/**
 * Loads the image into the engine, and returns the number of bytes sent. If reading a file fails, the engine gets a
 * truncated archive and refuses it. The read error is thrown in place of the engine's, since it names the cause.
 * `leftOut` is a layer that the engine has.
 */
export async function sendImage(
  job: ExportJob,
  image: PackedImage,
  tags: readonly string[],
  engine: Engine,
  leftOut?: Blob,
): Promise<number> {
  const archive = layoutArchive(job, [image], tags, leftOut);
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

/** Writes an image archive from one image for each architecture. The first gives the tags. */
export async function writeImages(
  images: readonly Image[],
  destination: Destination,
  reporter: Reporter,
): Promise<Written> {
  const packed: PackedImage[] = [];
  for (const image of images) packed.push(await image.pack());
  const { job, tags } = images[0] as Image;
  const bytes = await during(reporter, `writing the image ${tags.join(", ")} to ${labelOf(destination)}`, (step) =>
    writeOutput(advancing(layoutArchive(job, packed, tags), step), destination, job.signal),
  );
  return { files: packed.reduce((sum, { files }) => sum + files, 0), bytes };
}
