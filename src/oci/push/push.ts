import type { ExportJob } from "../../export/job.js";
import { MkhereError } from "../../failure.js";
import { TemporaryError } from "../../network/retry.js";
import type { RegistryClient } from "../../registry/client.js";
import type { Reporter } from "../../reporter.js";
import type { Blob, Descriptor } from "../image/blobs.js";
import type { Image, Platform } from "../image/image.js";
import { manifestOf, packImage, platformIndexOf } from "../image/manifest.js";
import { type LayerOptions, pushLayer } from "./layers.js";
import { attach } from "./referrers.js";

/** An image that the registry holds under its digest, with no tag yet. */
export interface UploadedImage {
  readonly platform: Platform;
  readonly manifest: Blob;
  /** The size of its compressed layers, and how much of that was uploaded. */
  readonly size: number;
  readonly sent: number;
}

export async function uploadImage(
  job: ExportJob,
  image: Image,
  client: RegistryClient,
  options: LayerOptions,
): Promise<UploadedImage> {
  const { platform, config, layers } = await packImage(job, image, { lowMemory: true });
  const descriptors: Descriptor[] = [];
  let [size, sent] = [0, 0];
  for (const [at, layer] of layers.entries()) {
    const pushed = await pushLayer(job, client, { ...layer, title: image.layers[at]?.title ?? "" }, options);
    descriptors.push(pushed.descriptor);
    size += pushed.descriptor.size;
    sent += pushed.sent;
  }
  const manifest = manifestOf(config, descriptors);
  await client.putBlob(config);
  await client.putManifest(manifest);
  return { platform, manifest, size, sent };
}

/**
 * Attaches the SBOMs, and tags the image or, for several, their index. Returns the tag's digest.
 * The tag moves last, so a push that fails leaves it where it was.
 */
export async function publish(
  client: RegistryClient,
  images: readonly (UploadedImage & { sbom: Blob })[],
  tag: string,
  reporter: Reporter,
): Promise<string> {
  const top = images.length === 1 && images[0] ? images[0].manifest : platformIndexOf(images);
  if (images.length > 1) await client.putManifest(top);
  try {
    for (const { manifest, sbom } of images) {
      // The index gets them too, since its digest is the one that users know.
      for (const subject of new Set([manifest, top])) await attach(client, subject, sbom);
    }
  } catch (error) {
    if (!(error instanceof MkhereError) || error instanceof TemporaryError) throw error;
    // Some registries take images and refuse every other kind of artifact.
    reporter.warn(
      `the SBOM is not attached: ${error.message}`,
      "`sbom -o FILE` writes it, to be published another way.",
    );
  }
  await client.putManifest(top, tag);
  return top.digest;
}
