// Removes from the engine what killed calls and deleted homes have left. None of it holds anything of the user's.

import type { Engine } from "../engine/engine.js";
import { hasEnded } from "../export/output/run-mark.js";
import { homeIdentityOf } from "../home/home.js";
import { TRY_LABEL, TRY_PREFIX } from "../oci/try.js";
import { COPY_IMAGES, LABEL, machineLabel, TRY_IMAGES } from "./labels.js";

const UNSTARTED_MS = 3_600_000;

/** It never fails a call: the next one tries again. */
export async function sweep(engine: Engine): Promise<void> {
  const sweeps = [sweepTries, sweepUnstarted, sweepOrphans, sweepCopies];
  for (const one of sweeps) await one(engine).catch(() => {});
}

/** The command of a `try` does not end by itself. Its container's name tells whether its call still runs. */
export async function sweepTries(engine: Engine): Promise<void> {
  for (const { name } of await engine.containersLabelled(TRY_LABEL)) {
    if (name.startsWith(TRY_PREFIX) && hasEnded(name.slice(TRY_PREFIX.length))) await engine.container(name).remove();
  }
}

/** A throw-away container ends by itself, unless its call was killed before it had started it. */
async function sweepUnstarted(engine: Engine): Promise<void> {
  for (const { name, running, labels } of await engine.containersLabelled(LABEL.created)) {
    const isOld = Number(labels[LABEL.created]) < Date.now() - UNSTARTED_MS;
    // Images inherit the label, so also go by the name.
    if (!running && isOld && /^mkhere-.+-[0-9a-f]{12}$/.test(name)) await engine.container(name).remove();
  }
}

/** The stopped containers, unused volumes and `try` images of homes that were deleted. */
async function sweepOrphans(engine: Engine): Promise<void> {
  const ours = `${LABEL.machine}=${machineLabel()}`;
  const orphaned = ({ labels }: { labels: Readonly<Record<string, string>> }): boolean =>
    homeIdentityOf(labels[LABEL.home] ?? "") !== labels[LABEL.identity];
  for (const { name, running } of (await engine.containersLabelled(ours)).filter(orphaned)) {
    if (!running) await engine.container(name).remove();
  }
  for (const { name } of (await engine.volumesLabelled(ours)).filter(orphaned)) await engine.removeVolume(name);
  for (const { name } of (await engine.imagesLabelled(ours)).filter(orphaned)) {
    if (name.startsWith(`${TRY_IMAGES}:`)) await engine.removeUnusedImage(name);
  }
}

/** The saved copies of build roots whose containers are gone. */
async function sweepCopies(engine: Engine): Promise<void> {
  for (const { name: tag } of await engine.imagesLabelled(LABEL.copy)) {
    if (!tag.startsWith(`${COPY_IMAGES}:`)) continue;
    if (!(await engine.container(tag.slice(COPY_IMAGES.length + 1)).inspect())) await engine.removeImage(tag);
  }
}
