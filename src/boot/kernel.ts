import type { BytePath } from "../fileset/bytes.js";
import type { FileReader } from "../fileset/file-tree.js";
import { nameOf } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import { damagedRoot } from "../os/files/damaged-root.js";
import { installedKernel } from "../os/kernel/kernel.js";
import { type ModuleIndex, readModuleIndex } from "../os/kernel/module-index.js";
import type { Choice, OsRoot } from "../os/targets/os-target.js";

export interface Kernel {
  /** As `uname -r` prints it. */
  readonly release: string;
  readonly image: Buffer;
  readonly index: ModuleIndex;
  /** The modules that were asked for and those that they need, by name. Built-in ones have no file. */
  readonly drivers: ReadonlyMap<string, ModuleFile>;
}

export interface ModuleFile {
  readonly name: BytePath;
  readonly bytes: Buffer;
}

export async function readKernel(os: OsRoot, choice: Choice, wanted: readonly string[]): Promise<Kernel> {
  const release = await installedKernel(os, choice, "boot");
  const folder = (await resolvePath(os.files, `/lib/modules/${release}`))?.path ?? "";
  const [image, index] = await Promise.all([
    bytesOf(os.files, `/boot/vmlinuz-${release}`),
    readModuleIndex(os.files, folder),
  ]);
  const drivers = new Map<string, ModuleFile>();
  for (const name of new Set(wanted.flatMap((one) => [one, ...(index.modules.get(one)?.hard ?? [])]))) {
    const path = index.modules.get(name)?.path;
    if (path) drivers.set(name, { name: nameOf(path), bytes: await bytesOf(os.files, `${folder}/${path}`) });
  }
  return { release, image, index, drivers };
}

async function bytesOf(files: FileReader, path: BytePath): Promise<Buffer> {
  const found = await resolvePath(files, path);
  if (found) return files.read(found.path, 0, found.metadata.size);
  throw damagedRoot(`boot: the kernel is installed, but ${path} is not there`);
}
