import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import prettyBytes from "pretty-bytes";
import { HashedStream } from "../../digest.js";
import { gzip } from "../../export/compress/gzip.js";
import { zstd } from "../../export/compress/zstd.js";
import type { ExportJob } from "../../export/job.js";
import { writeFailure } from "../../export/output/write-failure.js";
import { collectingGarbage } from "../../export/stream/garbage.js";
import type { RegistryClient } from "../../registry/client.js";
import type { ImageRepository } from "../../registry/reference.js";
import { advancing, during } from "../../reporter.js";
import type { Descriptor } from "../image/blobs.js";
import type { PackedLayer } from "../image/manifest.js";
import { Spool } from "../image/spool.js";

export interface LayerOptions {
  readonly compression: "gzip" | "zstd";
  readonly level: number;
  /** Where a compressed layer is kept while it is sent. */
  readonly temporaryFolder: string;
  /** What is known of each layer from earlier pushes, by its uncompressed digest. */
  readonly known: { get(digest: string): KnownLayer | undefined; set(digest: string, layer: KnownLayer): void };
}

export interface KnownLayer {
  readonly compressed: Descriptor;
  /** Those that had it, the latest first. */
  readonly repositories: readonly ImageRepository[];
}

interface PushedLayer {
  readonly descriptor: Descriptor;
  /** The number of bytes uploaded. */
  readonly sent: number;
}

const MOST_REPOSITORIES = 16;
const MOST_MOUNTS = 3;

/** Compresses and uploads a layer, unless the repository has it or can take it from another. */
export async function pushLayer(
  job: ExportJob,
  client: RegistryClient,
  layer: PackedLayer,
  options: LayerOptions,
): Promise<PushedLayer> {
  const { repository } = client;
  const known = options.known.get(layer.digest);
  const others = (known?.repositories ?? []).filter((one) => !isDeepStrictEqual(one, repository));
  const pushed =
    known && (await hasOrMounts(client, known.compressed, others))
      ? { descriptor: known.compressed, sent: 0 }
      : await uploadLayer(job, client, layer, options);
  const now = { compressed: pushed.descriptor, repositories: [repository, ...others].slice(0, MOST_REPOSITORIES) };
  if (!isDeepStrictEqual(now, known)) options.known.set(layer.digest, now);
  return pushed;
}

async function hasOrMounts(
  client: RegistryClient,
  { digest }: Descriptor,
  others: readonly ImageRepository[],
): Promise<boolean> {
  if (await client.hasBlob(digest)) return true;
  const neighbours = others.filter(({ registry }) => registry === client.repository.registry);
  for (const { path } of neighbours.slice(0, MOST_MOUNTS)) if (await client.mountBlob(digest, path)) return true;
  return false;
}

async function uploadLayer(
  job: ExportJob,
  client: RegistryClient,
  layer: PackedLayer,
  options: LayerOptions,
): Promise<PushedLayer> {
  // The digest must be known before the upload, and a retry needs the bytes again, so they go to a file.
  const spool = new Spool(join(options.temporaryFolder, `layer-${randomUUID()}`));
  try {
    const descriptor = await during(job.reporter, `compressing the layer of ${layer.title}`, async (step) => {
      const plain = advancing(collectingGarbage(layer.chunks(), "lowMemory"), step);
      const stored = await store(compressed(plain, options, job.signal), spool, options.temporaryFolder);
      return { mediaType: `${layer.mediaType}+${options.compression}`, ...stored };
    });
    if (await client.hasBlob(descriptor.digest)) return { descriptor, sent: 0 };
    await during(job.reporter, `sending the layer of ${layer.title} (${prettyBytes(descriptor.size)})`, (step) =>
      client.putBlob({ ...descriptor, chunks: () => advancing(collectingGarbage(spool.chunks(), "lowMemory"), step) }),
    );
    return { descriptor, sent: descriptor.size };
  } finally {
    spool.close();
  }
}

function compressed(plain: AsyncIterable<Buffer>, { compression, level }: LayerOptions, signal: AbortSignal) {
  if (compression === "zstd") return zstd(plain, { level, signal });
  // Each further thread takes some 45 MB, which is a third of what a whole push does.
  return gzip(plain, { level, signal, portable: true, threads: 1 });
}

async function store(chunks: AsyncIterable<Buffer>, spool: Spool, folder: string) {
  const hashed = new HashedStream(chunks);
  for await (const chunk of hashed) {
    try {
      spool.append(chunk);
    } catch (error) {
      throw writeFailure(error, folder);
    }
  }
  return { digest: hashed.digest, size: hashed.size };
}
