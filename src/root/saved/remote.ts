// A root's layer as an entry of the remote cache.

import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import * as z from "zod/mini";
import { HashedStream } from "../../digest.js";
import { gzip } from "../../export/compress/gzip.js";
import { writeOutput } from "../../export/output/output.js";
import { MAX_ENTRIES } from "../../fileset/file-set.js";
import { remembered } from "../../fileset/memo.js";
import type { Workspace } from "../../home/workspace.js";
import { jsonBlob } from "../../oci/image/blobs.js";
import { bytes, checkTree, METADATA_FIELDS, whole } from "../../remote-cache/entry.js";
import { RemoteCache } from "../../remote-cache/remote-cache.js";
import { advancing, during } from "../../reporter.js";
import type { SavedLayer } from "./layer.js";
import type { LayerStore } from "./store.js";

/** Part of the tag too, so that versions of mkhere with different formats can share a repository. */
const FORMAT = 1;
const CONFIG_TYPE = "application/vnd.mkhere.root.v1+json";
const LAYER_TYPE = "application/vnd.mkhere.root.files.v1.tar+gzip";
/** A root is large, and is sent once. */
const GZIP_LEVEL = 1;

const FILE = z.strictObject({ ...METADATA_FIELDS, offset: z.optional(whole()) });
const ENTRY = z.object({
  format: z.literal(FORMAT),
  tag: z.string(),
  size: whole(),
  isWhole: z.boolean(),
  files: z.array(z.tuple([bytes(), FILE])).check(z.maxLength(MAX_ENTRIES)),
});

export class RemoteLayers {
  readonly #remote: RemoteCache;
  /** The entries that could not be used. They are not tried again, and are replaced. */
  readonly #damaged = new Set<string>();
  readonly #stored = new Map<string, Promise<void>>();

  constructor(
    private readonly workspace: Workspace,
    repository: string,
  ) {
    this.#remote = RemoteCache.of(workspace, repository);
  }

  /** Adds the layer to the home's store. The caller closes it. */
  async take(imageTag: string, title: string, store: LayerStore): Promise<SavedLayer | undefined> {
    const tag = tagOf(imageTag);
    if (this.#damaged.has(tag)) return undefined;
    return this.#remote.take(title, tag, async ({ config, readLayer }) => {
      this.#damaged.add(tag);
      const entry = parseEntry(config, tag);
      const layer = await during(this.workspace.reporter, `taking ${title} from the cache`, (step) =>
        readLayer((chunks) => store.add(imageTag, gunzipped(advancing(chunks, step), entry.size), entry)),
      );
      this.#damaged.delete(tag);
      return layer;
    });
  }

  store(imageTag: string, title: string, layer: SavedLayer): Promise<void> {
    return remembered(this.#stored, imageTag, () => this.#store(imageTag, title, layer));
  }

  #store(imageTag: string, title: string, layer: SavedLayer): Promise<void> {
    const { signal } = this.workspace;
    const tag = tagOf(imageTag);
    const { size, isWhole, files } = layer.index;
    const pack = async (path: string) => {
      const packed = new HashedStream(gzip(layer.chunks(), { level: GZIP_LEVEL, portable: false, signal }));
      await writeOutput(packed, { kind: "file", path }, signal);
      return { digest: packed.digest, size: packed.size };
    };
    const config = jsonBlob(CONFIG_TYPE, { format: FORMAT, tag, size, isWhole, files });
    const options = { replace: this.#damaged.has(tag) };
    return this.#remote.store(title, tag, { config, layerType: LAYER_TYPE, pack }, options);
  }
}

function tagOf(imageTag: string): string {
  return `root.v${FORMAT}.${imageTag}`;
}

export function parseEntry(text: string, tag: string): z.output<typeof ENTRY> {
  const entry = ENTRY.safeParse(JSON.parse(text)).data;
  if (!entry) throw new Error("its description of the root is malformed");
  if (entry.tag !== tag) throw new Error("it was made for other packages");
  checkTree(entry.files, ({ offset }) => offset);
  if (entry.files.some(([, { offset = 0, size }]) => offset + size > entry.size))
    throw new Error("it describes files that its layer does not have");
  return entry;
}

/** Fails unless it expands to exactly `size` bytes. */
async function* gunzipped(chunks: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let left = size;
  for await (const chunk of pipeline(Readable.from(chunks), createGunzip({ chunkSize: 1 << 20 }), () => {})) {
    left -= chunk.length;
    if (left < 0) break;
    yield chunk;
  }
  if (left !== 0) throw new Error("its layer has another size than it describes");
}
