import { advancing, during, type Step } from "../reporter.js";
import { type Compression, levelOf } from "./compress/levels.js";
import { checkForCpio, cpio } from "./formats/cpio.js";
import { encode, type Format } from "./formats/encode.js";
import { checkNames } from "./formats/refusals.js";
import { tar } from "./formats/tar.js";
import type { ExportJob, Written } from "./job.js";
import { type Destination, labelOf } from "./output/destination.js";
import { writeOutput } from "./output/output.js";
import { collectingGarbage } from "./stream/garbage.js";

export interface ArchiveOptions {
  readonly format: "cpio" | "tar";
  readonly compression: Compression;
  readonly level?: number;
  readonly destination: Destination;
}

/** A smaller archive is deflated so quickly that a cache would not pay. */
const LEAST_SEGMENTED = 16 * 1024 * 1024;

export async function writeArchive(job: ExportJob, options: ArchiveOptions): Promise<Written> {
  const { format, compression, destination } = options;
  const level = levelOf(compression, options.level);
  checkNames(job.entries);
  if (format === "cpio") checkForCpio(job.entries, job.reporter);
  return during(job.reporter, `writing ${format} to ${labelOf(destination)}`, async (step) => {
    const chunks = await bytesOf(job, format === "cpio" ? cpio : tar, compression, level, step);
    const bytes = await writeOutput(chunks, destination, job.signal);
    return { files: job.entries.length, bytes };
  });
}

async function bytesOf(
  job: ExportJob,
  format: Format,
  compression: Compression,
  level: number,
  step: Step,
): Promise<AsyncIterable<Buffer>> {
  const { signal, sourceDateEpoch, entries } = job;
  const plain = advancing(encode(job, format), step);
  switch (compression) {
    case "none":
      return collectingGarbage(plain, "quick");
    case "gzip": {
      const options = { level, signal, portable: sourceDateEpoch !== undefined };
      const isSmall = entries.reduce((sum, { size }) => sum + size, 0) < LEAST_SEGMENTED;
      if (isSmall) return (await import("./compress/gzip.js")).gzip(plain, options);
      return (await import("./cache/segmented-gzip.js")).segmentedGzip(job, format, options, step);
    }
    case "zstd":
      return (await import("./compress/zstd.js")).zstd(plain, { level, signal });
  }
}
