// Programs of Debian's that mkhere runs itself. They come as the packages of an isolated root do, so a lock file can
// fix them and `have` can fetch them, but they are in no build root and no export.

import { existsSync } from "node:fs";
import { haveFiles } from "../apt/download.js";
import { sendFiles } from "../apt/send.js";
import { haveBase } from "../container/image/base-image.js";
import { type PlatformImage, withThrowAwayContainer } from "../container/launch.js";
import { shellProgram } from "../container/programs.js";
import { type Deb, debsOf, type PackageLayer, storedPathOf } from "../debian/deb.js";
import { packagesWantedBy, type Requirements } from "../debian/requirements.js";
import { type Entry, generatedFile } from "../fileset/entry.js";
import { DiskCache } from "../home/disk-cache.js";
import { closureOf } from "../lock/closure.js";
import { imageFor, referenceOf } from "./isolated/image-names.js";
import { IsolatedRoot } from "./isolated/root.js";
import type { Root } from "./root.js";

export interface Tools {
  readonly title: string;
  readonly packages: readonly string[];
  /** Unless it is set, that of the build root. */
  readonly suite?: string;
  /** They give files to an image, so they are for its CPU. */
  readonly isForImage?: boolean;
  /** A lock file that lacks them is incomplete. */
  readonly belongsInLock?: boolean;
}

export const FILE_SYSTEM_TOOLS: Tools = {
  title: "the file-system tools",
  // mke2fs loads libarchive to read a tar, but does not depend on it.
  packages: ["squashfs-tools", "erofs-utils", "e2fsprogs", "libarchive13t64"],
  // The tools of older suites cannot read a tar.
  suite: "trixie",
};

/** This build of binutils knows every CPU of Debian's. */
export const STRIP_TOOLS: Tools = { title: "strip", packages: ["binutils-multiarch"], belongsInLock: true };

export const LOCALE_TOOLS: Tools = { title: "the locales", packages: ["locales"] };

const RETRY_MS = 3_600_000;
/** In the container of `filesMadeFrom`. */
export const DEBS = "/run/mkhere/debs";
export const UNPACKED = "/.mkhere/tool";

/**
 * Where the tools for a build root come from. Most are for the engine's own CPU, so they are never emulated.
 * A lock file has them only once a chain with `lock` has used them, so they are taken from it only if they are there.
 */
export async function sourceOfTools(
  root: Root,
  tools: Tools,
  { addsToLock = true } = {},
): Promise<[IsolatedRoot, Requirements]> {
  const { workspace, spec, lock } = root;
  const suite = tools.suite ?? spec.suite;
  const arch = tools.isForImage ? spec.arch : await workspace.engineArch();
  const requirements = packagesWantedBy(tools.title, tools.packages);
  const isSame = suite === spec.suite && arch === spec.arch && !root.from;
  const plain = { suite, arch, isolated: true, image: isSame && !tools.suite ? spec.image : undefined };
  // Another image may have other packages than those that the lock file's section is for.
  if (lock && !(isSame && spec.image !== plain.image)) {
    const locked =
      isSame && root instanceof IsolatedRoot
        ? root
        : new IsolatedRoot(workspace, { ...plain, lockFile: spec.lockFile }, lock.file);
    if (tools.belongsInLock || (lock.isWritable && addsToLock) || locked.lock?.has(requirements.packages))
      return [locked, requirements];
  }
  return [new IsolatedRoot(workspace, plain), requirements];
}

export async function areLocked(root: Root, tools: Tools): Promise<boolean> {
  return (await sourceOfTools(root, tools))[0].lock !== undefined;
}

/** Makes the image with the tools, unless the engine has it. */
export async function haveToolImage(root: Root, tools: Tools): Promise<PlatformImage> {
  const [source, requirements] = await sourceOfTools(root, tools);
  return { image: referenceOf(imageFor(await source.haveImage(requirements), source)), arch: source.spec.arch };
}

export async function hasToolImage(root: Root, tools: Tools): Promise<boolean> {
  const [source, requirements] = await sourceOfTools(root, tools);
  return source.lacking(requirements).length === 0;
}

/** One program, with its libraries and its loader `ld.so`, so that it runs in any container. By their bare names. */
export async function haveProgram(root: Root, name: string, options?: { addsToLock: boolean }): Promise<Entry[]> {
  const steps = [shellProgram("unpack-program", name, DEBS, UNPACKED)];
  const files = await filesMadeFrom(root, { title: name, packages: [name] }, { steps, folder: UNPACKED }, options);
  return files.map(([path, bytes]) => generatedFile(path, bytes, { how: `part of ${name}` }));
}

/** Commands that find some packages in `DEBS`, not installed, and leave files in a folder. */
interface Unpacking {
  readonly steps: readonly string[][];
  readonly folder: string;
}

/** The files in that folder, by their names. They are kept for as long as the packages and the steps are the same. */
export async function filesMadeFrom(
  root: Root,
  tools: Tools,
  unpacking: Unpacking,
  options?: { addsToLock: boolean },
): Promise<[string, Buffer][]> {
  const [source, requirements] = await sourceOfTools(root, tools, options);
  return source.resolver.using(requirements, (layers) => {
    const debs = debsFor(tools.packages, layers);
    const key = [unpacking, debs.map(({ sha256 }) => sha256)];
    return new DiskCache(root.workspace.home, "programs").through(key, () => unpack(source, tools, debs, unpacking));
  });
}

/** For work that can do without. After a failed download, which throws, the calls of the next hour do not wait for apt. */
export async function haveProgramIfOnline(root: Root, name: string): Promise<Entry[] | undefined> {
  const { home, settings, signal } = root.workspace;
  const cache = new DiskCache(home, "programs");
  const failedAt = cache.read<{ time: number }>([name, "failed"])?.time ?? 0;
  const isOffline = settings.offline || settings.network === "none" || Date.now() - failedAt < RETRY_MS;
  // Such a program decides no bytes, so it stays out of a lock file that is being written.
  const options = { addsToLock: false };
  const [source, requirements] = await sourceOfTools(root, { title: name, packages: [name] }, options);
  const layers = source.resolver.known(requirements);
  const isInHome = layers && debsFor([name], layers).every((deb) => existsSync(storedPathOf(home, deb)));
  if (isOffline && !isInHome) return undefined;
  try {
    return await haveProgram(root, name, options);
  } catch (error) {
    if (!signal.aborted) cache.write([name, "failed"], { time: Date.now() });
    throw error;
  }
}

/** Some packages and all that they depend on. */
function debsFor(names: readonly string[], layers: readonly PackageLayer[]): Deb[] {
  const all = Object.fromEntries(debsOf(layers).map((deb) => [deb.name, deb]));
  return closureOf(all, new Set(), names).map((one) => all[one] as Deb);
}

async function unpack(
  source: IsolatedRoot,
  { title }: Tools,
  debs: readonly Deb[],
  { steps, folder }: Unpacking,
): Promise<[string, Buffer][]> {
  const { workspace, spec } = source;
  await haveFiles(source, debs);
  const container = { ...(await haveBase(workspace, spec)), purpose: "unpack", network: "none" };
  return withThrowAwayContainer(workspace, container, async (running) => {
    await sendFiles(running, DEBS, new Map(debs.map((deb) => [`${deb.name}.deb`, storedPathOf(workspace.home, deb)])));
    for (const command of steps) await running.must({ command }, `unpack ${title}`);
    const files: [string, Buffer][] = [];
    for (const [path, { size }] of await running.files.walk(folder)) {
      files.push([path, await running.files.read(`${folder}/${path}`, 0, size)]);
    }
    return files;
  });
}
