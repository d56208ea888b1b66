import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import prettyBytes from "pretty-bytes";
import { HashedStream } from "../../digest.js";
import { gzip } from "../../export/compress/gzip.js";
import { zstd } from "../../export/compress/zstd.js";
import type { ExportJob } from "../../export/job.js";
import { writeFailure } from "../../export/output/write-failure.js";
import type { RegistryClient } from "../../registry/client.js";
import type { ImageRepository } from "../../registry/logins/find-login.js";
import { advancing, during } from "../../reporter.js";
import type { Descriptor } from "../image/blobs.js";
import { collectingGarbage } from "../image/garbage.js";
import type { PackedLayer } from "../image/manifest.js";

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

const CHUNK_SIZE = 256 * 1024;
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
  const path = join(options.temporaryFolder, `layer-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  try {
    // Without a name, the file disappears even if mkhere is killed.
    await rm(path);
    const descriptor = await during(job.reporter, `compressing the layer of ${layer.title}`, async (step) => {
      const stored = await store(
        compressed(advancing(collectingGarbage(layer.chunks()), step), options, job.signal),
        file,
        options.temporaryFolder,
      );
      return { mediaType: `${layer.mediaType}+${options.compression}`, ...stored };
    });
    if (await client.hasBlob(descriptor.digest)) return { descriptor, sent: 0 };
    await during(job.reporter, `sending the layer of ${layer.title} (${prettyBytes(descriptor.size)})`, (step) =>
      client.putBlob({ ...descriptor, chunks: () => advancing(collectingGarbage(chunksOf(file)), step) }),
    );
    return { descriptor, sent: descriptor.size };
  } finally {
    await file.close();
  }
}

function compressed(plain: AsyncIterable<Buffer>, { compression, level }: LayerOptions, signal: AbortSignal) {
  if (compression === "zstd") return zstd(plain, { level, signal });
  // Each further thread takes some 45 MB, and a push must fit in 150 MB.
  return gzip(plain, { level, signal, portable: true, threads: 1 });
}

async function store(chunks: AsyncIterable<Buffer>, file: FileHandle, folder: string) {
  const hashed = new HashedStream(chunks);
  for await (const chunk of hashed)
    await file.appendFile(chunk).catch((error) => Promise.reject(writeFailure(error, folder)));
  return { digest: hashed.digest, size: hashed.size };
}

async function* chunksOf(file: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ; ) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_SIZE), 0, CHUNK_SIZE, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
