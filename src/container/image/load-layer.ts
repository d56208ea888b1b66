// Makes an image of one layer.

import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { sha256OfChunks } from "../../digest.js";
import { ociPlatformOf } from "../../engine/architectures.js";
import type { Container } from "../../engine/container.js";
import type { Engine } from "../../engine/engine.js";
import { paddingAfter } from "../../export/formats/encode.js";
import { tar, tarHeader } from "../../export/formats/tar.js";
import { COMMAND_PATH } from "../../fileset/container-paths.js";
import { FIXED_MTIME } from "../../fileset/entry.js";
import type { Workspace } from "../../home/workspace.js";
import { type Blob, jsonBlob, MEDIA_TYPES } from "../../oci/image/blobs.js";

type Layer = Omit<Blob, "mediaType">;

export interface NewImage {
  readonly arch: string;
  readonly tag: string;
  readonly variables?: readonly string[];
  readonly labels?: Readonly<Record<string, string>>;
}

/** It sends an image archive, since older engines label every import amd64. */
export async function loadLayer(engine: Engine, layer: Layer, image: NewImage): Promise<void> {
  const { arch, tag, variables = [], labels } = image;
  const config = {
    ...ociPlatformOf(arch),
    created: new Date().toISOString(),
    config: { Env: [`PATH=${COMMAND_PATH.join(":")}`, ...variables], Cmd: ["bash"], Labels: labels },
    rootfs: { type: "layers", diff_ids: [layer.digest] },
    history: [{ created_by: "mkhere" }],
  };
  const members = {
    "layer.tar": layer,
    "config.json": jsonBlob(MEDIA_TYPES.config, config),
    "manifest.json": jsonBlob("application/json", [{ Config: "config.json", RepoTags: [tag], Layers: ["layer.tar"] }]),
  };
  async function* archive(): AsyncGenerator<Buffer> {
    for (const [name, member] of Object.entries(members)) {
      yield tarHeader(name, { type: "file", mode: 0o644, uid: 0, gid: 0, mtime: FIXED_MTIME, size: member.size });
      yield* member.chunks();
      yield Buffer.alloc(paddingAfter(member.size, tar.alignment));
    }
    yield tar.trailer(0);
  }
  await engine.loadImage(archive());
}

export async function layerInFile(path: string): Promise<Layer> {
  const chunks = () => createReadStream(path, { highWaterMark: 1 << 20 });
  return { digest: `sha256:${await sha256OfChunks(chunks())}`, size: statSync(path).size, chunks };
}

/** Unlike a commit, this keeps nothing of the old image's configuration. It is the only way to drop a volume. */
export async function flatten(workspace: Workspace, container: Container, image: NewImage): Promise<void> {
  const folder = mkdtempSync(join(workspace.home.have("tmp"), "flatten-"));
  try {
    const path = join(folder, "layer.tar");
    await pipeline(await container.export(), createWriteStream(path));
    await loadLayer(await workspace.engine(), await layerInFile(path), image);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
