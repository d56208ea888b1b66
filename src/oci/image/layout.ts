import { paddingAfter } from "../../export/formats/encode.js";
import { tar, tarHeader } from "../../export/formats/tar.js";
import type { ExportJob } from "../../export/job.js";
import { fixedMtime } from "../../fileset/entry.js";
import { qualified, tagOf } from "../../registry/reference.js";
import { type Blob, descriptorOf, jsonBlob } from "./blobs.js";
import { indexOf, type PackedImage, platformIndexOf } from "./manifest.js";

/**
 * One tar that is both an OCI image layout and, for older engines, what `docker save` writes. Several images are
 * tagged as one index. The older format has no index, so there the tags are the first image's.
 */
export function layoutArchive(
  job: ExportJob,
  images: readonly PackedImage[],
  tags: readonly string[],
  leftOut: readonly Blob[] = [],
): AsyncIterable<Buffer> {
  const { platform, manifest, config, layers, annotations } = images[0] as PackedImage;
  const top = images.length === 1 ? manifest : platformIndexOf(images);
  const blobs = [...images.flatMap((image) => [...image.layers, image.config, image.manifest]), top];
  const named = tags.map((tag) => ({
    ...descriptorOf(top),
    ...(top === manifest && { platform }),
    annotations: { "io.containerd.image.name": qualified(tag), "org.opencontainers.image.ref.name": tagOf(tag) },
  }));
  const dockerManifest = [{ Config: pathOf(config), RepoTags: tags, Layers: layers.map(pathOf) }];
  // The two tables of contents come last, so that no tool takes a truncated archive for an image.
  const members = new Map([
    ...blobs.filter((blob) => !leftOut.includes(blob)).map((blob) => [pathOf(blob), blob] as const),
    ["oci-layout", jsonBlob("application/json", { imageLayoutVersion: "1.0.0" })],
    ["index.json", indexOf(named, annotations)],
    ["manifest.json", jsonBlob("application/json", dockerManifest)],
  ]);
  return tarOf(members, job);
}

async function* tarOf(members: ReadonlyMap<string, Blob>, job: ExportJob): AsyncGenerator<Buffer> {
  const common = { uid: 0, gid: 0, mtime: fixedMtime(job.sourceDateEpoch) };
  for (const path of ["blobs", "blobs/sha256"]) {
    yield tarHeader(path, { ...common, type: "directory", mode: 0o755, size: 0 });
  }
  for (const [path, blob] of members) {
    yield tarHeader(path, { ...common, type: "file", mode: 0o644, size: blob.size });
    for await (const chunk of blob.chunks()) {
      job.signal.throwIfAborted();
      yield chunk;
    }
    yield Buffer.alloc(paddingAfter(blob.size, tar.alignment));
  }
  yield tar.trailer(0);
}

function pathOf({ digest }: Blob): string {
  return `blobs/${digest.replace(":", "/")}`;
}
