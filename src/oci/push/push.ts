import type { ExportJob } from "../../export/job.js";
import { MkhereError } from "../../failure.js";
import type { Manifest, RegistryClient } from "../../registry/client.js";
import { tagOf } from "../../registry/reference.js";
import type { Reporter } from "../../reporter.js";
import type { Blob, Descriptor } from "../image/blobs.js";
import { type Annotations, manifestOf, type PackedImage, type Platform, platformIndexOf } from "../image/manifest.js";
import { type LayerOptions, pushLayer } from "./layers.js";
import { type Artifact, attach } from "./referrers.js";

/** An image that the registry holds under its digest, with no tag yet. */
export interface UploadedImage {
  readonly platform: Platform;
  readonly manifest: Blob;
  readonly annotations: Annotations;
  /** The size of its compressed layers, and how much of that was uploaded. */
  readonly size: number;
  readonly sent: number;
}

export async function uploadImage(
  job: ExportJob,
  { platform, config, layers, annotations }: PackedImage,
  client: RegistryClient,
  options: LayerOptions,
): Promise<UploadedImage> {
  const descriptors: Descriptor[] = [];
  let size = 0;
  let sent = 0;
  for (const layer of layers) {
    const pushed = await pushLayer(job, client, layer, options);
    descriptors.push(pushed.descriptor);
    size += pushed.descriptor.size;
    sent += pushed.sent;
  }
  const manifest = manifestOf(config, descriptors, annotations);
  await client.putBlob(config);
  if (!(await client.hasManifest(manifest))) await client.putManifest(manifest);
  return { platform, manifest, annotations, size, sent };
}

/** Attaches the SBOMs. Returns what is to be tagged: the image or, for several, their index. */
export async function completeImages(
  client: RegistryClient,
  images: readonly (UploadedImage & { sbom?: Artifact })[],
  reporter: Reporter,
): Promise<Blob> {
  const top = images.length === 1 && images[0] ? images[0].manifest : platformIndexOf(images);
  if (images.length > 1 && !(await client.hasManifest(top))) await client.putManifest(top);
  try {
    for (const { manifest, sbom } of images) {
      if (!sbom) continue;
      // The index gets them too, since its digest is the one that users know.
      for (const subject of new Set([manifest, top])) await attach(client, subject, sbom);
    }
  } catch (error) {
    if (!(error instanceof MkhereError)) throw error;
    // Some registries take images and refuse every other kind of artifact, some of them with a 5xx.
    reporter.warn(
      `the SBOM is not attached: ${error.message}`,
      "`sbom -o FILE` writes it, to be published another way, and --no-sbom attaches none.",
    );
  }
  return top;
}

export interface Tagging {
  readonly client: RegistryClient;
  readonly tag: string;
  readonly top: Blob;
}

/** Sets all tags. If one fails, those that had moved are put back. */
export async function setTags(taggings: readonly Tagging[]): Promise<void> {
  const moves: (Tagging & { before?: Manifest })[] = [];
  for (const { client, tag, top } of taggings) {
    if (await client.hasManifest(top, tagOf(tag))) continue;
    const before = taggings.length > 1 ? await client.getManifest(tagOf(tag)) : undefined;
    // New tags come last: few registries can take one away, and none is refused as immutable.
    if (before) moves.unshift({ client, tag, top, before });
    else moves.push({ client, tag, top });
  }
  for (const [at, { client, tag, top }] of moves.entries()) {
    try {
      await client.putManifest(top, tagOf(tag));
    } catch (error) {
      const stuck: string[] = [];
      for (const { client, tag, before } of moves.slice(0, at)) {
        const isBack = before && (await client.putManifest(before, tagOf(tag)).catch(() => false));
        if (!isBack) stuck.push(tag);
      }
      if (stuck.length === 0 || !(error instanceof MkhereError)) throw error;
      throw new MkhereError(`${error.message}; the new image is already ${stuck.join(", ")}`, error.remedy);
    }
  }
}
