import { COPY_IMAGES, LABEL } from "../../container/labels.js";
import { type ThrowAwaySpec, withThrowAwayContainer } from "../../container/launch.js";
import type { RunningContainer } from "../../container/running-container.js";
import { MkhereError } from "../../failure.js";
import { type BytePath, toBuffer } from "../../fileset/paths.js";
import { advancing, during } from "../../reporter.js";
import type { BuildRoot } from "../root.js";
import { imageOf } from "../shared/image.js";
import { differenceOf, listRoot, type RootListing } from "./listing.js";

/** Less than this is copied again sooner than it is saved. */
const WORTH_SAVING_BYTES = 128 * 1024 * 1024;
/** Engines allow about 125. */
const MAX_LAYERS = 64;

const TAR = ["tar", "--numeric-owner", "--xattrs", "--xattrs-include=security.capability", "--blocking-factor=512"];
const PACK = [
  ...TAR,
  "--create",
  "--absolute-names",
  "--no-recursion",
  "--ignore-failed-read",
  "--null",
  "--files-from=-",
];
/** Takes a tar on its input. */
export const UNPACK = [
  ...TAR,
  "--extract",
  "--absolute-names",
  "--same-permissions",
  "--read-full-records",
  "--warning=no-timestamp",
];
const REMOVE = ["perl", "-0", "-ne", "chomp; unlink or rmdir"];

/**
 * Does some work in a throw-away container that has the files of a build root, without its mounts.
 * The container starts from an image, and gets what differs from `listing`, which is the root's.
 */
export async function withCopyOfRoot<T>(
  root: BuildRoot,
  listing: RootListing,
  spec: Omit<ThrowAwaySpec, "image" | "arch">,
  work: (copy: RunningContainer) => Promise<T>,
): Promise<T> {
  const { workspace, place } = root;
  const engine = await workspace.engine();
  const saved = `${COPY_IMAGES}:${place.containerName}`;
  const release = await workspace.locks.acquire([{ on: "the copy of the build root", within: place.name }]);
  let held = true;
  const releaseOnce = (): void => {
    if (held) release();
    held = false;
  };
  try {
    // An isolated root is its image.
    const layers = place.spec.isolated ? undefined : (await engine.image(saved))?.layers.length;
    const isUsable = layers !== undefined && layers < MAX_LAYERS;
    if (layers !== undefined && !isUsable) await engine.removeImage(saved);
    const image = isUsable ? saved : await imageOf(workspace, place.spec, root.image);
    return await withThrowAwayContainer(workspace, { ...spec, image, arch: place.arch }, async (copy) => {
      await bringUpToDate(root, listing, copy);
      releaseOnce();
      return work(copy);
    });
  } finally {
    releaseOnce();
  }
}

async function bringUpToDate(root: BuildRoot, listing: RootListing, container: RunningContainer): Promise<void> {
  const { workspace, place, running } = root;
  const { remove, copy, bytes } = differenceOf(await listRoot(container), listing);
  const purpose = "copy the build root";
  if (remove.length > 0) await container.files.run(REMOVE, purpose, namesOf(remove));
  if (copy.length === 0) return;
  await during(workspace.reporter, "copying the build root", async (step) => {
    const archive = running.output({ command: PACK, input: [namesOf(copy)] }, purpose);
    await container.must({ command: UNPACK, input: advancing(archive, step) }, purpose);
    if (bytes < WORTH_SAVING_BYTES) return;
    const saved = `${COPY_IMAGES}:${place.containerName}`;
    await (await workspace.engine()).commit(container.container.name, saved, LABEL.copy).catch((error) => {
      if (!(error instanceof MkhereError) || workspace.signal.aborted) throw error;
      workspace.reporter.note(`the build root will be copied again next time: ${error.message}`);
    });
  });
}

function namesOf(paths: readonly BytePath[]): Buffer {
  return toBuffer(paths.map((path) => `${path}\0`).join(""));
}
