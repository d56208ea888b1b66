import { existsSync, lstatSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ownerLabels } from "../container/labels.js";
import { probeSucceeds, requireContainers } from "../container/launch.js";
import { shellProgram } from "../container/programs.js";
import type { Mount } from "../engine/container.js";
import type { Engine } from "../engine/engine.js";
import { MkhereError } from "../failure.js";
import type { Storage } from "../home/settings.js";
import type { Workspace } from "../home/workspace.js";
import type { RootPlace } from "./place.js";

/** Where a bind-mounted root sees the FIFOs of the fast export path. */
export const PIPES = "/.mkhere/pipes";
/** /src is a read-only volume of snapshots, which is filled through this second mount. */
export const SOURCE_INLET = "/.mkhere/src";
/** ownership.pl takes the owner of this folder for the home's user. No step can change it. */
const USERS_FOLDER = "/.mkhere/real-src";

/** A whole root shares the home's folders, and the part for one build has its own. */
export function mountsOf(place: RootPlace, storage: Storage): Mount[] {
  const volume = (name: string, target: string, readOnly = false): Mount => ({
    type: "volume",
    source: `${place.containerName}-${name}`,
    target,
    readOnly,
  });
  const sources = [volume("src", "/src", true), volume("src", SOURCE_INLET)];
  if (storage === "volume") return [...["dl", "build", "tree"].map((name) => volume(name, `/${name}`)), ...sources];
  const shared = place.root === place ? place.home : place;
  return [
    { type: "bind", source: shared.have("dl"), target: "/dl" },
    { type: "bind", source: place.have("build"), target: "/build" },
    { type: "bind", source: place.have("tree"), target: "/tree" },
    { type: "bind", source: place.have("pipes"), target: PIPES, readOnly: true },
    { type: "bind", source: shared.have("src"), target: USERS_FOLDER, readOnly: true },
    ...sources,
  ];
}

/** For a container whose /src, /build and /tree are scratch folders. */
export function mountsForFetching(mounts: readonly Mount[]): Mount[] {
  return mounts.filter(({ target }) => target === USERS_FOLDER || /^\/dl(\/|$)/.test(target));
}

export async function createVolumes(engine: Engine, place: RootPlace, mounts: readonly Mount[]): Promise<void> {
  const names = new Set(mounts.flatMap(({ type, source }) => (type === "volume" ? [source] : [])));
  const labels = ownerLabels(place.home, place.root.name);
  await Promise.all([...names].map((name) => engine.createVolume({ name, labels })));
}

export async function chooseStorage(workspace: Workspace, place: RootPlace, image: string): Promise<Storage> {
  const { storage } = workspace.settings;
  if (storage === "volume") return storage;
  const reason = await whyBindMountsFail(await workspace.engine(), place, image);
  if (reason === undefined) return "bind";
  if (storage === "bind") throw new MkhereError(`cannot use bind mounts: ${reason}`, "Pass --storage volume.");
  workspace.reporter.note(`using volumes, since ${reason}`);
  return "volume";
}

/** Why bind mounts of the home would not work with this engine, or undefined if they do. */
async function whyBindMountsFail(engine: Engine, place: RootPlace, image: string): Promise<string | undefined> {
  const folder = mkdtempSync(join(place.home.have("tmp"), "probe-"));
  try {
    writeFileSync(join(folder, "token"), "");
    if (existsSync(join(folder, "TOKEN"))) return "the home is on a case-insensitive disk";
    const mount = { type: "bind", source: folder, target: "/probe" } as const;
    const probe = { image, arch: place.arch, mounts: [mount] };
    const keepsMetadata = await probeSucceeds(engine, probe, shellProgram("probe-mount"));
    if (!existsSync(join(folder, "seen"))) {
      await requireContainers(engine, { image, arch: place.arch });
      return "the engine cannot see the home, or not write to it";
    }
    const linked = lstatSync(join(folder, "link"), { throwIfNoEntry: false })?.isSymbolicLink();
    return keepsMetadata && linked ? undefined : "the home's disk does not keep links, modes and owners";
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
