// Puts a cache entry in a registry, whatever that holds already and whichever types it takes.
import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { HashedStream } from "../digest.js";
import { MkhereError } from "../failure.js";
import { type Blob, MEDIA_TYPES } from "../oci/image/blobs.js";
import { manifestOf } from "../oci/image/manifest.js";
import type { RegistryClient } from "../registry/client.js";
import { Refusal, Unreachable } from "../registry/failures.js";

interface Blobs {
  readonly config: Blob;
  readonly layer: Blob;
}

export async function storeBlobs(client: RegistryClient, config: Blob, layer: Blob): Promise<Blobs> {
  // Two endings that change the digest and nothing else: white space, and an empty gzip member with a random time.
  const spaces = Buffer.from(randomBytes(32).map((byte) => (byte % 2 ? 0x20 : 0x09)));
  const member = gzipSync("").fill(randomBytes(4), 4, 8);
  return { layer: await storeSound(client, layer, member), config: await storeSound(client, config, spaces) };
}

export async function storeManifest(client: RegistryClient, tag: string, { config, layer }: Blobs): Promise<void> {
  const put = async (mediaType: string): Promise<void> => {
    const manifest = manifestOf({ ...config, mediaType }, [layer]);
    if (!(await client.hasManifest(manifest, tag))) await client.putManifest(manifest, tag);
  };
  // GitLab takes only the config types on its list. Readers do not look at the type.
  await put(config.mediaType).catch((error) =>
    error instanceof Refusal ? put(MEDIA_TYPES.config) : Promise.reject(error),
  );
}

/** A registry keeps a blob that it has, even a damaged one. Then the blob is stored with the ending, as another. */
async function storeSound(client: RegistryClient, blob: Blob, ending: Buffer): Promise<Blob> {
  if (await client.putBlob(blob)) return blob;
  try {
    await client.getBlob(blob, describe);
    return blob;
  } catch (error) {
    if (!(error instanceof MkhereError) || error instanceof Unreachable) throw error;
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    yield* blob.chunks();
    yield ending;
  }
  const other = { ...blob, ...(await describe(chunks())), chunks };
  await client.putBlob(other);
  return other;
}

async function describe(chunks: AsyncIterable<Buffer>): Promise<Pick<Blob, "digest" | "size">> {
  const hashed = new HashedStream(chunks);
  for await (const _ of hashed);
  return { digest: hashed.digest, size: hashed.size };
}
