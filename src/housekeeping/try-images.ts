import { rmSync, statSync } from "node:fs";
import { LABEL, ownerLabels, TRY_IMAGES } from "../container/labels.js";
import { sweepTries } from "../container/sweep.js";
import type { Engine } from "../engine/engine.js";
import type { ExportJob } from "../export/job.js";
import { homeIdentityOf } from "../home/home.js";
import type { Lock } from "../home/locks.js";
import { writeWhole } from "../home/records.js";
import type { Workspace } from "../home/workspace.js";
import type { PackedImage } from "../oci/image/manifest.js";
import { type ImageStore, TRY_LABEL } from "../oci/try.js";
import { tagOf } from "../registry/reference.js";
import type { RootPlace } from "../root/place.js";

/** For a home. The newest image stays, whatever its size. */
const LIMITS = { images: 4, bytes: 2e9 };

export interface TryImage {
  readonly name: string;
  readonly root?: string;
  readonly size: number;
  readonly lastUsedMs: number;
}

/** An image is named by the digest of its configuration, so a name never means other files. */
export async function tryImageStore(workspace: Workspace, place: RootPlace): Promise<ImageStore> {
  const engine = await workspace.engine();
  const swept = sweepTries(engine).catch(() => {});
  return {
    engine,
    labels: { ...ownerLabels(place.home, place.root.name), [TRY_LABEL]: "" },
    using(job, image, work) {
      const name = `${TRY_IMAGES}:${image.config.digest.slice(-32)}`;
      return workspace.locks.holding([{ ...lockOn(name), shared: true }], async () => {
        writeWhole(markOf(workspace, name), "");
        if (!(await engine.image(name))) await load(workspace, engine, job, { image, name });
        await swept;
        return work(name);
      });
    },
  };
}

/** The most recently used first. */
export async function tryImagesOf(workspace: Workspace): Promise<TryImage[]> {
  const label = `${LABEL.identity}=${homeIdentityOf(workspace.home.folder)}`;
  const found = await (await workspace.engine()).imagesLabelled(label);
  return found
    .filter(({ name }) => name.startsWith(`${TRY_IMAGES}:`))
    .map(({ name, labels, size }) => {
      const lastUsedMs = statSync(markOf(workspace, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
      return { name, root: labels[LABEL.root], size, lastUsedMs };
    })
    .sort((a, b) => b.lastUsedMs - a.lastUsedMs);
}

/** Returns those that it removed, which no call was using. */
export async function removeTryImages(workspace: Workspace, images: readonly TryImage[]): Promise<TryImage[]> {
  const removed: TryImage[] = [];
  for (const image of images) {
    const release = workspace.locks.tryAcquire([lockOn(image.name)]);
    if (!release || !(await (await workspace.engine()).removeUnusedImage(image.name).finally(release))) continue;
    rmSync(markOf(workspace, image.name), { force: true });
    removed.push(image);
  }
  return removed;
}

async function load(
  workspace: Workspace,
  engine: Engine,
  job: ExportJob,
  { image, name }: { image: PackedImage; name: string },
): Promise<void> {
  const { sendImage } = await import("../oci/image/load.js");
  const others = await tryImagesOf(workspace);
  await sendImage(job, image, [name], engine);

  let bytes = image.layers.reduce((sum, { size }) => sum + size, 0);
  const surplus = others.filter(({ size }, at) => {
    bytes += size;
    return at + 1 >= LIMITS.images || bytes > LIMITS.bytes;
  });
  await removeTryImages(workspace, surplus);
}

function lockOn(name: string): Lock {
  return { on: `the image ${name}` };
}

/** Its time is that of the image's last use. */
function markOf({ home }: Workspace, name: string): string {
  return home.path("cache", "try", tagOf(name));
}
