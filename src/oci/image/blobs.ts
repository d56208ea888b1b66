import { HashedStream, sha256 } from "../../digest.js";
import { contentKeyOf } from "../../export/cache/segments.js";
import { encode } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import type { CacheFolder, ExportJob } from "../../export/job.js";
import { collectingGarbage } from "../../export/stream/garbage.js";
import { MkhereError, unlessFailing } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { advancing, type Step } from "../../reporter.js";
import { Spool } from "./spool.js";

export const MEDIA_TYPES = {
  index: "application/vnd.oci.image.index.v1+json",
  manifest: "application/vnd.oci.image.manifest.v1+json",
  config: "application/vnd.oci.image.config.v1+json",
  layer: "application/vnd.oci.image.layer.v1.tar",
  empty: "application/vnd.oci.empty.v1+json",
} as const;

/** How a manifest or an index refers to a blob. */
export interface Descriptor {
  readonly mediaType: string;
  readonly digest: string;
  readonly size: number;
}

/** Content that is addressed by its digest. It can be read any number of times. */
export interface Blob extends Descriptor {
  chunks(): Iterable<Buffer> | AsyncIterable<Buffer>;
}

interface Reading {
  /** Keeps the bytes in memory, unless that must stay low. */
  readonly keep?: boolean;
  readonly lowMemory?: boolean;
}

const MAX_CACHE_BYTES = 4e6;
const MANY_FILES = 1000;
const SMALL_FILE_BYTES = 16 * 1024;

export function descriptorOf({ mediaType, digest, size }: Descriptor): Descriptor {
  return { mediaType, digest, size };
}

export function jsonBlob(mediaType: string, value: unknown): Blob {
  const bytes = Buffer.from(JSON.stringify(value));
  return { mediaType, digest: `sha256:${sha256(bytes)}`, size: bytes.length, chunks: () => [bytes] };
}

/**
 * A layer's digest must be written before its bytes. This reads it now for the digest, unless that is remembered for
 * the same headers and unchanged files. When the bytes are wanted, large files are read again, which needs no disk space.
 */
export async function layerBlob(job: ExportJob, step: Step, reading: Reading = {}): Promise<Blob> {
  const cache = job.cache?.folder("layer-digests", MAX_CACHE_BYTES);
  const key = cache && (await contentKeyOf(job));
  const known = key && cache?.read<Descriptor>(key);
  if (known) return { ...known, chunks: () => readAgain(job, known.digest) };
  const blob = await readLayer(job, step, reading, cache);
  // If a file has changed since its stamp was taken, that stamp never comes back.
  if (key) cache?.write(key, descriptorOf(blob));
  return blob;
}

async function readLayer(job: ExportJob, step: Step, reading: Reading, cache?: CacheFolder): Promise<Blob> {
  const { keep, lowMemory } = reading;
  const kept: Buffer[] | undefined = keep && !lowMemory ? [] : undefined;
  const wantsSpool = !kept && cache && isManySmallFiles(job.entries);
  let spool = wantsSpool ? unlessFailing(() => new Spool(cache.draft())) : undefined;
  const plain = collectingGarbage(encode(job, tar), lowMemory ? "lowMemory" : "quick");
  const layer = new HashedStream(advancing(plain, step));
  for await (const chunk of layer) {
    kept?.push(chunk);
    try {
      spool?.append(chunk);
    } catch {
      // A full disk only means that the files are read again.
      spool?.close();
      spool = undefined;
    }
  }
  const { digest, size } = layer;
  const chunks = () => kept ?? spool?.chunks() ?? readAgain(job, digest);
  return { mediaType: MEDIA_TYPES.layer, digest, size, chunks };
}

/** Opening these again takes longer than writing them all to one file. */
function isManySmallFiles(entries: readonly Entry[]): boolean {
  const bytes = entries.reduce((sum, { size }) => sum + size, 0);
  return entries.length >= MANY_FILES && bytes / entries.length < SMALL_FILE_BYTES;
}

/** Holds back the last chunk, so that a layer that has changed is never complete. */
async function* readAgain(job: ExportJob, digest: string): AsyncGenerator<Buffer> {
  const layer = new HashedStream(encode(job, tar));
  let held: Buffer | undefined;
  for await (const chunk of layer) {
    if (held) yield held;
    held = chunk;
  }
  if (layer.digest !== digest) {
    throw new MkhereError(
      "files changed while the image was being written",
      "Run the export again, while nothing changes them.",
    );
  }
  if (held) yield held;
}
