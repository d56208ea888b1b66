import type { ExportJob, Written } from "../../export/job.js";
import { type Destination, labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { advancing, during, type Reporter } from "../../reporter.js";
import { planContainer } from "../container/container.js";
import type { ImageSettings } from "../container/process.js";
import { makeImage } from "./image.js";
import { layoutArchive } from "./layout.js";
import { type PackedImage, packImage } from "./manifest.js";

/** Writes an image archive from one export for each architecture. The first gives the tags. */
export async function writeImages(
  exports: readonly { readonly job: ExportJob; readonly image: ImageSettings }[],
  destination: Destination,
  reporter: Reporter,
): Promise<Written> {
  const packed: PackedImage[] = [];
  let first: { job: ExportJob; tags: readonly string[] } | undefined;
  let files = 0;
  for (const { job, image: settings } of exports) {
    const plan = await planContainer(job, settings);
    const image = makeImage(job, plan, settings);
    packed.push(await packImage(job, image));
    first ??= { job, tags: image.tags };
    files += plan.entries.length;
  }
  if (!first) throw new Error("an image archive needs an export");
  const { job, tags } = first;
  const bytes = await during(reporter, `writing the image ${tags.join(", ")} to ${labelOf(destination)}`, (step) =>
    writeOutput(advancing(layoutArchive(job, packed, tags), step), destination, job.signal),
  );
  return { files, bytes };
}
