import type { Entry } from "../../fileset/entry.js";
import type { ExportJob } from "../job.js";
import { entryStream } from "./entry-stream.js";

/** The whole content of each of these entries, read in one pass. */
export async function readContents(job: ExportJob, entries: readonly Entry[]): Promise<Buffer[]> {
  const contents: Buffer[][] = [];
  for await (const item of entryStream({ ...job, entries }, new Map())) {
    if (Buffer.isBuffer(item)) contents.at(-1)?.push(Buffer.from(item));
    else contents.push([]);
  }
  return contents.map((chunks) => Buffer.concat(chunks));
}
