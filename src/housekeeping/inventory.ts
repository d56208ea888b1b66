import { existsSync, lstatSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { haveBase } from "../container/image/base-image.js";
import { LABEL } from "../container/labels.js";
import { withThrowAwayContainer } from "../container/launch.js";
import { sweep } from "../container/sweep.js";
import type { RootSpec } from "../debian/spec.js";
import { homeIdentityOf } from "../home/home.js";
import { readRecord } from "../home/records.js";
import type { Workspace } from "../home/workspace.js";
import { type ImageRecord, referenceOf } from "../root/isolated/image-names.js";
import { lockOf, RootPlace, rootNamesIn } from "../root/place.js";
import { holdContainer } from "../root/shared/container.js";
import { readRootRecord } from "../root/shared/record.js";
import { removeTryImages, tryImagesOf } from "./try-images.js";

export interface RootSummary {
  readonly name: string;
  /** "absent" if the engine has no container for it: the next call that needs one makes it from the record. */
  readonly state: "running" | "paused" | "stopped" | "absent" | "isolated";
  readonly storage?: string;
  readonly packages: number;
  /** Builds, trees and logs. */
  readonly bytesInHome: number;
  /** The packages that were installed on top of the image, which all roots share. For an isolated root, its images. */
  readonly bytesInEngine: number;
  readonly container: string;
}

/** All build roots of the home. A folder's name does not give the base image, so a root that is made again uses `base`'s. */
export function placesIn({ home }: Workspace, base: RootSpec): RootPlace[] {
  return rootNamesIn(home).map((name) => {
    const arch = name.slice(name.lastIndexOf("-") + 1);
    const isolated = /-isolated(-\w+){1,2}$/.test(name);
    return new RootPlace(home, name, { ...base, arch, isolated });
  });
}

export async function summarise(workspace: Workspace, place: RootPlace): Promise<RootSummary> {
  if (place.spec.isolated) {
    const images = (await usedImages(workspace)).filter(({ roots }) => roots.includes(place.name));
    return {
      name: place.name,
      state: "isolated",
      container: "",
      packages: new Set(images.flatMap(({ debs }) => debs)).size,
      bytesInHome: diskUse(place.path()),
      bytesInEngine: images.reduce((sum, { bytes }) => sum + bytes, 0),
    };
  }
  const found = await (await workspace.engine()).container(place.containerName).inspect(true);
  const record = readRootRecord(place);
  return {
    name: place.name,
    state: found && found.status !== "lost" ? found.status : "absent",
    storage: record?.storage,
    packages: Object.keys(record?.versions ?? {}).length,
    bytesInHome: diskUse(place.path()),
    bytesInEngine: found?.size ?? 0,
    container: place.containerName,
  };
}

export async function stopRoot(workspace: Workspace, place: RootPlace): Promise<void> {
  const container = (await workspace.engine()).container(place.containerName);
  await workspace.locks.holding([lockOf(place)], () => container.stop());
}

/** Removes the container, its volumes, and its builds. The sources and downloads in the home stay. */
export async function removeRoot(workspace: Workspace, place: RootPlace): Promise<void> {
  const engine = await workspace.engine();
  const container = engine.container(place.containerName);
  // A container that was killed may have left files of other owners, which only a container can give back to the user.
  const needsChown = (): boolean => process.getuid?.() !== 0 && hasForeignOwners(place);
  if (needsChown() && !(await container.inspect())) (await holdContainer(workspace, place)).release();
  await workspace.locks.holding([lockOf(place)], async () => {
    if (needsChown() && (await container.inspect())) {
      const { RunningContainer } = await import("../container/running-container.js");
      const running = await RunningContainer.start(workspace, container, place.arch, false);
      await running.restoreOwnership().finally(() => running.files.close());
    }
    await container.remove();
    await sweep(engine);
    await removeTryImages(
      workspace,
      (await tryImagesOf(workspace)).filter(({ root }) => root === place.name),
    );
    for (const name of await ownVolumes(workspace)) {
      if (name.startsWith(`${place.containerName}-`)) await engine.removeVolume(name);
    }
    if (place.spec.isolated && process.getuid?.() !== 0) await removeIsolatedBuilds(workspace, place);
    rmSync(place.path("records"), { recursive: true, force: true });
    rmSync(place.path(), { recursive: true, force: true });
  });
}

export async function ownVolumes(workspace: Workspace): Promise<string[]> {
  const label = `${LABEL.identity}=${homeIdentityOf(workspace.home.folder)}`;
  return (await (await workspace.engine()).volumesLabelled(label)).map(({ name }) => name);
}

/** If a call and its container were both killed, only another container can remove what they left. */
async function removeIsolatedBuilds(workspace: Workspace, place: RootPlace): Promise<void> {
  const source = place.path("builds");
  try {
    rmSync(source, { recursive: true, force: true });
  } catch {
    const { image } = await haveBase(workspace, place.spec);
    const mounts = [{ type: "bind", source, target: "/builds" } as const];
    await withThrowAwayContainer(
      workspace,
      { purpose: "remove", image, arch: place.arch, network: "none", mounts },
      (running) => running.must({ command: ["find", "/builds", "-mindepth", "1", "-delete"] }, "remove the builds"),
    );
  }
}

function hasForeignOwners(place: RootPlace): boolean {
  const folders = ["build", "tree"].map((name) => place.path(name)).filter(existsSync);
  return folders.some((folder) =>
    readdirSync(folder).some((name) => lstatSync(join(folder, name)).uid !== process.getuid?.()),
  );
}

export function diskUse(path: string | Buffer): number {
  try {
    const stats = lstatSync(path);
    const inner = stats.isDirectory() ? readdirSync(path, "buffer") : [];
    const folder = Buffer.concat([Buffer.from(path), Buffer.from("/")]);
    return inner.reduce((sum, name) => sum + diskUse(Buffer.concat([folder, name])), stats.blocks * 512);
  } catch {
    return 0; // A running build has removed it, or owns it for the moment.
  }
}

/** An image that the home's isolated roots have used. */
export interface UsedImage extends ImageRecord {
  readonly tag: string;
  readonly recordPath: string;
  readonly lastUsedMs: number;
  /** What it adds to its parent; 0 if the engine no longer has it. */
  readonly bytes: number;
}

export async function usedImages(workspace: Workspace): Promise<UsedImage[]> {
  const folder = workspace.home.path("images");
  const engine = await workspace.engine();
  const sizeOf = async (tag?: string): Promise<number> =>
    (tag && (await engine.image(referenceOf({ tag })))?.size) || 0;
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^[\w-]+\.json$/.test(name)) : [];
  return Promise.all(
    names.map(async (name) => {
      const tag = name.replace(".json", "");
      const recordPath = `${folder}/${name}`;
      const record = { debs: [], roots: [], ...readRecord<ImageRecord>(recordPath) };
      const lastUsedMs = statSync(recordPath, { throwIfNoEntry: false })?.mtimeMs ?? 0;
      const bytes = Math.max((await sizeOf(tag)) - (await sizeOf(record.parent)), 0);
      return { ...record, tag, recordPath, lastUsedMs, bytes };
    }),
  );
}
