import { statSync } from "node:fs";
import { requireEmulation } from "../../container/image/emulation.js";
import { LABEL, ownerLabels } from "../../container/labels.js";
import { perlProgram } from "../../container/programs.js";
import { sweep } from "../../container/sweep.js";
import { fingerprint } from "../../digest.js";
import type { Container, ContainerState, Mount } from "../../engine/container.js";
import type { Engine } from "../../engine/engine.js";
import { MkhereError } from "../../failure.js";
import type { Storage } from "../../home/settings.js";
import type { Workspace } from "../../home/workspace.js";
import { lockOf, type RootPlace } from "../place.js";
import { chooseStorage, createVolumes, mountsOf } from "../storage.js";
import { dockerfileDigest, haveToolchainImage, imageOf } from "./image.js";

export interface HeldContainer {
  readonly container: Container;
  readonly state: ContainerState;
  readonly storage: Storage;
  readonly mounts: readonly Mount[];
  /** Until this is called, no other call replaces or removes the container. */
  readonly release: () => void;
}

/** The build root's container, made if it is missing and made again if the settings have changed. */
export async function holdContainer(workspace: Workspace, place: RootPlace): Promise<HeldContainer> {
  const engine = await workspace.engine();
  const container = engine.container(place.containerName);
  const hold = async (): Promise<HeldContainer | undefined> => {
    const release = await workspace.locks.acquire([{ ...lockOf(place), shared: true }]);
    let held: HeldContainer | undefined;
    try {
      const state = await container.inspect();
      const storage = state?.labels[LABEL.storage] === "volume" ? "volume" : "bind";
      const usable =
        state && state.status !== "lost" && state.labels[LABEL.config] === configDigestOf(workspace, place, storage);
      if (!usable || ![storage, "auto"].includes(workspace.settings.storage)) return undefined;
      if (state.status === "paused") await container.unpause();
      // A reboot may have disabled emulation.
      if (state.status === "stopped" && place.arch !== (await workspace.engineArch())) {
        await requireEmulation(workspace, {
          image: await imageOf(workspace, place.spec, state.labels[LABEL.image] ?? ""),
          arch: place.arch,
        });
      }
      held = { container, state, storage, mounts: mountsOf(place, storage), release };
      return held;
    } finally {
      if (!held) release();
    }
  };
  const held =
    (await hold()) ??
    (await workspace.locks.holding([{ on: `the making of the build root ${place.name}` }], async () => {
      const madeMeanwhile = await hold();
      if (madeMeanwhile) return madeMeanwhile;
      await create(workspace, engine, place);
      return hold();
    }));
  if (held) return held;
  throw new MkhereError(`the container ${container.name} was removed just after it was made`, "Run the command again.");
}

function idleCommand(workspace: Workspace): string[] {
  return perlProgram("idle", String(workspace.settings.idleSeconds));
}

/** A digest of the settings that cannot be changed in an existing container. */
function configDigestOf(workspace: Workspace, place: RootPlace, storage: Storage): string {
  // A running container would still see a mounted folder that was deleted and made again.
  const inodes = mountsOf(place, storage).flatMap(({ type, source }) => (type === "bind" ? statSync(source).ino : []));
  return fingerprint([dockerfileDigest(), idleCommand(workspace), workspace.settings.network, storage, inodes]);
}

async function create(workspace: Workspace, engine: Engine, place: RootPlace): Promise<void> {
  const previous = await engine.container(place.containerName).inspect();
  const { image, network } = await haveToolchainImage(workspace, place.spec, previous?.labels[LABEL.image]);
  const storage = await chooseStorage(workspace, place, image);
  const mounts = mountsOf(place, storage);
  const labels = {
    ...ownerLabels(place.home, place.name),
    [LABEL.storage]: storage,
    [LABEL.image]: image,
    [LABEL.network]: network ?? "",
    [LABEL.config]: configDigestOf(workspace, place, storage),
  };
  await sweep(engine);
  await workspace.locks.holding([lockOf(place)], async () => {
    const name = place.containerName;
    await engine.container(name).remove();
    await createVolumes(engine, place, mounts);
    await engine.createContainer({
      name,
      image,
      arch: place.arch,
      mounts,
      labels,
      network,
      command: idleCommand(workspace),
    });
  });
}
