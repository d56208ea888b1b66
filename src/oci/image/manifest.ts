import type { ociPlatformOf } from "../../engine/architectures.js";
import { type Blob, type Descriptor, descriptorOf, jsonBlob, MEDIA_TYPES } from "./blobs.js";

export type Platform = ReturnType<typeof ociPlatformOf>;

export interface PackedLayer extends Blob {
  readonly title: string;
}

/** An image as the blobs that archives and registries hold. */
export interface PackedImage {
  readonly platform: Platform;
  readonly manifest: Blob;
  readonly config: Blob;
  /** The lowest first. */
  readonly layers: readonly PackedLayer[];
  readonly files: number;
}

export function manifestOf(config: Descriptor, layers: readonly Descriptor[]): Blob {
  return jsonBlob(MEDIA_TYPES.manifest, {
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    config: descriptorOf(config),
    layers: layers.map(descriptorOf),
  });
}

/** The index from which an engine picks the image for its own CPU. */
export function platformIndexOf(images: readonly Pick<PackedImage, "manifest" | "platform">[]): Blob {
  return indexOf(images.map(({ manifest, platform }) => ({ ...descriptorOf(manifest), platform })));
}

export function indexOf(manifests: readonly object[]): Blob {
  return jsonBlob(MEDIA_TYPES.index, { schemaVersion: 2, mediaType: MEDIA_TYPES.index, manifests });
}
