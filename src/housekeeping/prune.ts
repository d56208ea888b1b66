import { existsSync, lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { LABEL } from "../container/labels.js";
import { sweep } from "../container/sweep.js";
import type { Workspace } from "../home/workspace.js";
import { removePath } from "../remove.js";
import { referenceOf } from "../root/isolated/image-names.js";
import { CACHES_IN_USE, inUseLockOf, type RootPlace } from "../root/place.js";
import { diskUse, ownVolumes, removeRoot, summarise, usedImages } from "./inventory.js";
import { removeTryImages, tryImagesOf } from "./try-images.js";

export interface Freed {
  readonly kind: "root" | "images" | "packages" | "cache";
  readonly names: readonly string[];
  readonly bytes: number;
}

const DAY_MS = 86_400_000;

/** Frees what has not been used for some days. Leaves the sources, their downloads, and all that a running call uses. */
export async function prune(workspace: Workspace, places: readonly RootPlace[], days: number): Promise<Freed[]> {
  const { locks, reporter } = workspace;
  const limit = Date.now() - days * DAY_MS;
  const freed: Freed[] = [];
  const engine = await workspace.engine();
  for (const place of places.filter((one) => lastUseOf(one) <= limit)) {
    const release = locks.tryAcquire([inUseLockOf(place)]);
    if (release) freed.push(await pruneRoot(workspace, place).finally(release));
    else reporter.note(`keeping the build root ${place.name}, which another call is using`);
  }
  const release = locks.tryAcquire([CACHES_IN_USE]);
  try {
    if (!release && days < 1)
      reporter.note("keeping the last day's images, packages and caches, since another call is running");
    const safeLimit = release ? limit : Math.min(limit, Date.now() - DAY_MS);
    freed.push(await pruneImages(workspace, safeLimit), await prunePackages(workspace, safeLimit));
    freed.push(await pruneCaches(workspace, places, safeLimit, release !== undefined));
  } finally {
    release?.();
  }
  await sweep(engine);
  return freed.filter(({ names }) => names.length > 0);
}

/** A root that 0.1.0 made has no mark of its use, but its records and logs tell. */
function lastUseOf(place: RootPlace): number {
  const paths = [
    place.path(),
    place.path("records"),
    ...namesIn(place.path("logs")).map((log) => place.path("logs", log)),
  ];
  return Math.max(...paths.map((path) => lstatSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0));
}

async function pruneRoot(workspace: Workspace, place: RootPlace): Promise<Freed> {
  const engine = await workspace.engine();
  const { state, bytesInHome, bytesInEngine } = await summarise(workspace, place);
  const image = (await engine.container(place.containerName).inspect())?.labels[LABEL.image];
  await removeRoot(workspace, place);
  // The engine refuses while another home's container has it.
  if (image) await engine.removeUnusedImage(image);
  return { kind: "root", names: [place.name], bytes: bytesInHome + (state === "isolated" ? 0 : bytesInEngine) };
}

async function pruneImages(workspace: Workspace, limit: number): Promise<Freed> {
  const engine = await workspace.engine();
  const freed = { kind: "images" as const, names: [] as string[], bytes: 0 };
  for (const { tag, recordPath, lastUsedMs, bytes } of await usedImages(workspace)) {
    if (lastUsedMs > limit || !(await engine.removeUnusedImage(referenceOf({ tag })))) continue;
    removePath(recordPath);
    freed.names.push(tag);
    freed.bytes += bytes;
  }
  const unused = (await tryImagesOf(workspace)).filter(({ lastUsedMs }) => lastUsedMs <= limit);
  for (const { name, size } of await removeTryImages(workspace, unused)) {
    freed.names.push(name);
    freed.bytes += size;
  }
  return freed;
}

/** Those of an image that stays are kept, so that it can be made again with no network. */
async function prunePackages(workspace: Workspace, limit: number): Promise<Freed> {
  const kept = new Set((await usedImages(workspace)).flatMap(({ debs }) => debs));
  const folder = workspace.home.path("debs");
  const unused = namesIn(folder).filter((name) => !kept.has(name));
  return {
    kind: "packages",
    ...removeOld(
      unused.map((name) => join(folder, name)),
      limit,
    ),
  };
}

async function pruneCaches(
  workspace: Workspace,
  places: readonly RootPlace[],
  limit: number,
  isAlone: boolean,
): Promise<Freed> {
  const { home } = workspace;
  // A cache's entries are the files in its folder, or in folders of that.
  const filesIn = (path: string): string[] =>
    lstatSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? namesIn(path).flatMap((name) => filesIn(join(path, name)))
      : [path];
  const scratch = isAlone ? namesIn(home.path("tmp")).map((name) => home.path("tmp", name)) : [];
  const freed = removeOld([...filesIn(home.path("cache")), ...scratch, ...places.flatMap(compilerCachesOf)], limit);
  // apt's lists serve only to resolve, and nothing that was resolved from them is left.
  if (isAlone && filesIn(home.path("cache", "resolved")).every((path) => !existsSync(path))) {
    for (const name of await ownVolumes(workspace)) {
      if (name.startsWith("mkhere-apt-")) await (await workspace.engine()).removeVolume(name);
    }
  }
  return { kind: "cache", ...freed };
}

/** Each build renews the time of its folder. Those in volumes go with their root. */
function compilerCachesOf(place: RootPlace): string[] {
  const isolated = namesIn(place.path("builds")).map((name) => place.path("builds", name, "build"));
  const isFolder = (path: string) => lstatSync(path, { throwIfNoEntry: false })?.isDirectory();
  return [place.path("build"), ...isolated].flatMap((folder) =>
    namesIn(folder)
      .filter((name) => name.startsWith(".cache-") && isFolder(join(folder, name)))
      .map((name) => join(folder, name, "ccache")),
  );
}

function removeOld(paths: readonly string[], limit: number): Omit<Freed, "kind"> {
  const freed = { names: [] as string[], bytes: 0 };
  for (const path of paths) {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    // Reading a file moves its access time at least once a day, unless the disk is mounted with noatime.
    if (!stats || Math.max(stats.mtimeMs, stats.isFile() ? stats.atimeMs : 0) > limit) continue;
    freed.bytes += diskUse(path);
    freed.names.push(path);
    removePath(path);
  }
  return freed;
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
