import prettyBytes from "pretty-bytes";
import type { Engine } from "../../engine/engine.js";
import type { Written } from "../../export/job.js";
import { type Destination, labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { collectingGarbage } from "../../export/stream/garbage.js";
import { advancing, during, type Reporter } from "../../reporter.js";
import type { Image } from "./image.js";
import { layoutArchive } from "./layout.js";
import { sendImage } from "./load.js";
import type { PackedImage } from "./manifest.js";

export async function loadImage(image: Image, engine: Engine): Promise<Written> {
  const { job, tags } = image;
  const packed = await image.pack();
  const { size, had } = await sendImage(job, packed, tags, engine);
  if (had > 0) job.reporter.note(`the engine already had ${prettyBytes(had)} of the layers`);
  return { files: packed.files, bytes: size };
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
  const archive = collectingGarbage(layoutArchive(job, packed, tags), "quick");
  const bytes = await during(reporter, `writing the image ${tags.join(", ")} to ${labelOf(destination)}`, (step) =>
    writeOutput(advancing(archive, step), destination, job.signal),
  );
  return { files: packed.reduce((sum, { files }) => sum + files, 0), bytes };
}
