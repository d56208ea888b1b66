import * as z from "zod/mini";
import { MkhereError, messageOf } from "../failure.js";
import type { Platform } from "../oci/image/manifest.js";
import { tagOf } from "../registry/reference.js";
import { advancing, type Step } from "../reporter.js";
import { decompressed } from "./decompress.js";
import { type Listing, listTar } from "./listing.js";
import { type BlobReference, damaged, readJson, type Store } from "./stores.js";

export interface StoredLayer extends BlobReference {
  /** The digest of its plain tar. */
  readonly diffId: string;
}

const DIGEST = z.string().check(z.regex(/^sha256:[\da-f]{64}$/));
const PLATFORM = z.object({ os: z.string(), architecture: z.string(), variant: z.optional(z.string()) });
const BLOB = z.object({ digest: DIGEST, size: z.number() });
const ITEM = z.extend(BLOB, {
  platform: z.nullish(PLATFORM),
  annotations: z.nullish(z.record(z.string(), z.string())),
});
const INDEX = z.object({ manifests: z.array(ITEM) });
const MANIFEST = z.object({ config: BLOB, layers: z.array(BLOB) });
const CONFIG = z.extend(PLATFORM, { rootfs: z.object({ diff_ids: z.array(DIGEST) }) });
const DEEPEST_INDEX = 4;

/** The layers of the store's image for a platform, the lowest first. `tags` choose among several images. */
export async function storedLayersOf(
  store: Store,
  platform: Platform,
  tags: readonly string[],
): Promise<StoredLayer[]> {
  let document = store.top;
  for (let depth = 0; depth < DEEPEST_INDEX; depth++) {
    const index = INDEX.safeParse(document).data;
    if (index) document = await store.manifest(choose(store, index.manifests, platform, tags));
  }
  const manifest = MANIFEST.safeParse(document).data;
  const config = manifest && CONFIG.safeParse(await store.blob(manifest.config, readJson)).data;
  if (!manifest || config?.rootfs.diff_ids.length !== manifest.layers.length)
    throw damaged(store.name, "it is not an image, or its manifest is damaged");
  if (!fits(config, platform)) throw otherPlatform(store, [config], platform);
  return manifest.layers.map((layer, at) => ({ ...layer, diffId: config.rootfs.diff_ids[at] ?? "" }));
}

export function listStoredLayer(store: Store, layer: StoredLayer, step: Step): Promise<Listing> {
  return store.blob(layer, async (chunks) => {
    // A connection that fails is the client's to retry; all else is the layer's fault.
    let failure: unknown;
    async function* watched(): AsyncGenerator<Buffer> {
      const source = chunks[Symbol.asyncIterator]();
      const next = () =>
        source.next().catch((error) => {
          failure = error;
          throw error;
        });
      for (let item = await next(); !item.done; item = await next()) yield item.value;
    }
    try {
      return await listTar(decompressed(advancing(watched(), step)));
    } catch (error) {
      throw failure ?? damaged(store.name, `its layer ${layer.digest} cannot be read: ${messageOf(error)}`);
    }
  });
}

function choose(store: Store, items: readonly z.output<typeof ITEM>[], wanted: Platform, tags: readonly string[]) {
  const fitting = items.filter(({ platform }) => !platform || fits(platform, wanted));
  if (fitting.length === 0) {
    throw otherPlatform(
      store,
      items.flatMap(({ platform }) => platform ?? []),
      wanted,
    );
  }
  const nameOf = ({ annotations }: z.output<typeof ITEM>) => annotations?.["org.opencontainers.image.ref.name"];
  const preferences = [
    fitting,
    fitting.filter(({ platform }) => platform && platform.variant === wanted.variant),
    fitting.filter((item) => tags.some((tag) => [tag, tagOf(tag)].includes(nameOf(item) ?? ""))),
  ];
  const [chosen] = preferences.find((some) => new Set(some.map(({ digest }) => digest)).size === 1) ?? [];
  if (chosen) return chosen;
  throw new MkhereError(
    `${store.name} holds several images: ${fitting.map((item) => nameOf(item) ?? item.digest).join(", ")}`,
    "Give the name of one with --tag, or copy it to an archive of its own.",
  );
}

function fits({ os, architecture, variant }: Platform, wanted: Platform): boolean {
  const isVariant = !variant || !wanted.variant || variant === wanted.variant;
  return os === wanted.os && architecture === wanted.architecture && isVariant;
}

function otherPlatform({ name }: Store, offered: readonly Platform[], wanted: Platform): MkhereError {
  const textOf = ({ os, architecture, variant }: Platform) => [os, architecture, variant].filter(Boolean).join("/");
  const others = offered.length > 0 ? `, only for ${[...new Set(offered.map(textOf))].join(", ")}` : "";
  return new MkhereError(`${name} has no image for ${textOf(wanted)}${others}`, "Choose the export's with --arch.");
}
