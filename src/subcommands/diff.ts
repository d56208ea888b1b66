// The subcommand `diff`.

import type { Call } from "../call/call.js";
import { differenceLines, differenceOf } from "../compare/difference.js";
import { type Listing, listTar, stackLayers } from "../compare/listing.js";
import { listStoredLayer, storedLayersOf } from "../compare/stored-image.js";
import { openStore, type Store } from "../compare/stores.js";
import { usageError } from "../failure.js";
import { fileSetOf } from "../fileset/file-set.js";
import { during } from "../reporter.js";
import { checkImageOptions } from "./outputs/images.js";
import type { Task } from "./subcommand.js";

/** Opened before the chain runs, so that a wrong name shows before a long build, and a `push` moves no tag under it. */
const stores = new WeakMap<Call, Store>();

export async function check(task: Task): Promise<void> {
  checkImageOptions(task);
  const { settings, workspace } = task.call;
  const { against, offline } = settings;
  if (!against) throw usageError("diff needs an image to compare with", "Pass it as --against FILE_OR_REF.");
  stores.set(task.call, await openStore(against, { ...workspace.registryOptions, offline }));
}

export async function run(task: Task): Promise<void> {
  const { call } = task;
  const store = stores.get(call);
  if (!store) throw new Error("diff was run without its check");
  const image = await (await task.export.get()).imageOfAnySize();
  const { layers, platform } = await image.pack();
  const stored = await storedLayersOf(store, platform, image.tags);

  // A layer that both images have is not downloaded.
  const own = new Map<string, Listing>();
  const others: Listing[] = [];
  await during(call.reporter, `comparing with ${store.name}`, async (step) => {
    for (const layer of layers) own.set(layer.digest, await listTar(layer.chunks()));
    for (const layer of stored) others.push(own.get(layer.diffId) ?? (await listStoredLayer(store, layer, step)));
  });
  const exported = {
    listing: stackLayers([...own.values()]),
    entries: fileSetOf(layers.flatMap(({ entries }) => entries)),
    arch: image.settings.arch,
  };
  const difference = differenceOf(store.name, stackLayers(others), exported);
  call.list("diff", differenceLines(difference), difference);
}
