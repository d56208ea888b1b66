import type { ociPlatformOf } from "../../engine/architectures.js";
import { type Blob, type Descriptor, descriptorOf, jsonBlob, MEDIA_TYPES } from "./blobs.js";
import type { LayerFiles } from "./layers.js";

export type Platform = ReturnType<typeof ociPlatformOf>;

export type Annotations = Readonly<Record<string, string>>;

export interface PackedLayer extends Blob, LayerFiles {}

/** An image as the blobs that archives and registries hold. */
export interface PackedImage {
  readonly platform: Platform;
  readonly manifest: Blob;
  readonly config: Blob;
  /** The lowest first. */
  readonly layers: readonly PackedLayer[];
  readonly annotations: Annotations;
  readonly files: number;
}

export function manifestOf(config: Descriptor, layers: readonly Descriptor[], annotations?: Annotations): Blob {
  return jsonBlob(MEDIA_TYPES.manifest, {
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: descriptorOf(config),
    layers: layers.map(descriptorOf),
    annotations: unlessEmpty(annotations),
  });
}

/** The index from which an engine picks the image for its own CPU. */
export function platformIndexOf(images: readonly Pick<PackedImage, "manifest" | "platform" | "annotations">[]): Blob {
  const manifests = images.map(({ manifest, platform }) => ({ ...descriptorOf(manifest), platform }));
  return indexOf(manifests, images[0]?.annotations);
}

export function indexOf(manifests: readonly object[], annotations?: Annotations): Blob {
  return jsonBlob(MEDIA_TYPES.index, {
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.index,
    manifests,
    annotations: unlessEmpty(annotations),
  });
}

function unlessEmpty(annotations: Annotations = {}): Annotations | undefined {
  return Object.keys(annotations).length > 0 ? annotations : undefined;
}
