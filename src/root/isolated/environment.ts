import { defaultNetwork } from "../../container/image/base-image.js";
import { sweep } from "../../container/sweep.js";
import { DiskCache } from "../../home/disk-cache.js";
import { homeIdentityOf } from "../../home/home.js";
import type { Storage } from "../../home/settings.js";
import type { Root } from "../root.js";
import { chooseStorage } from "../storage.js";

/**
 * The storage and the network that work on the engine. The shared root keeps these in its container's labels.
 * Finding them out takes containers of some image, so the home remembers.
 */
export async function environmentOf(
  { workspace, place }: Root,
  haveImage: () => Promise<string>,
): Promise<{ storage: Storage; network?: string }> {
  const engine = await workspace.engine();
  const { storage, network } = workspace.settings;
  const key = [engine.endpoint.address, homeIdentityOf(place.home.folder), storage, network];
  return new DiskCache(workspace.home, "engines").through(key, async () => {
    await sweep(engine);
    const image = await haveImage();
    return {
      storage: await chooseStorage(workspace, place, image),
      network: network ?? (await defaultNetwork(workspace, { image, arch: place.arch })),
    };
  });
}
