import { createWriteStream, rmSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { crc32 } from "node:zlib";
import { HashedStream } from "../../digest.js";
import { asMkhereError, unlessFailing } from "../../failure.js";
import { DiskCache } from "../../home/disk-cache.js";
import type { Workspace } from "../../home/workspace.js";
import type { CapturedLayer } from "./capture.js";
import { type LayerIndex, SavedLayer } from "./layer.js";

/** The layers of isolated roots that the home keeps, by the tags of their images. */
export class LayerStore {
  /** One large root must not push out all others, nor the layers below its own. */
  readonly mostLayerBytes: number;
  readonly #cache: DiskCache;

  /** With 0 bytes it keeps nothing. */
  constructor(
    private readonly workspace: Workspace,
    maxBytes: number,
  ) {
    this.mostLayerBytes = maxBytes / 2;
    this.#cache = new DiskCache(workspace.home, "roots", maxBytes);
  }

  /** A damaged layer counts as missing. The caller closes the result. */
  open(tag: string): SavedLayer | undefined {
    const index = this.mostLayerBytes > 0 ? this.#cache.read<LayerIndex>(tag) : undefined;
    const path = index && this.#cache.find(index.digest);
    const layer = index && path ? unlessFailing(() => new SavedLayer(path, index)) : undefined;
    if (layer?.isIntact()) return layer;
    layer?.close();
    return undefined;
  }

  /** For a layer that the call can do without. */
  async keep(tag: string, layer: CapturedLayer): Promise<void> {
    if (layer.size > this.mostLayerBytes) return;
    try {
      (await this.add(tag, layer.tar, layer)).close();
    } catch (error) {
      this.workspace.signal.throwIfAborted();
      this.workspace.reporter.note(`the home cannot keep this root: ${asMkhereError(error).message}`);
    }
  }

  /** The result can be read even if it is too large to be kept. The caller closes it. */
  async add(
    tag: string,
    tar: AsyncIterable<Buffer>,
    { isWhole, files }: Pick<LayerIndex, "isWhole" | "files">,
  ): Promise<SavedLayer> {
    let checksum = 0;
    async function* checksummed(): AsyncGenerator<Buffer> {
      for await (const chunk of tar) {
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
    }
    const draft = this.#cache.draft();
    try {
      const hashed = new HashedStream(checksummed());
      await pipeline(hashed, createWriteStream(draft), { signal: this.workspace.signal });
      const { digest, size } = hashed;
      const layer = new SavedLayer(draft, { digest, size, checksum, isWhole, files });
      if (size > this.mostLayerBytes) return layer;
      this.#cache.commit(new Map([[digest, draft]]));
      this.#cache.write(tag, layer.index);
      return layer;
    } finally {
      rmSync(draft, { force: true });
    }
  }
}
