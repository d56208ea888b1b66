import type { Entry } from "../fileset/entry.js";
import type { FileReader } from "../fileset/file-tree.js";
import { type BytePath, nameOf } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import {
  type KernelModule,
  type ModuleIndex,
  moduleName,
  parseModuleIndex,
  readModuleIndex,
} from "../os/kernel/module-index.js";
import type { OsRoot } from "../os/os-target.js";
import { damagedRoot } from "../os/tables.js";
import type { Reporter } from "../reporter.js";
import type { Rootfs } from "../rootfs/rootfs.js";

export interface Kernel {
  /** As `uname -r` prints it. */
  readonly release: string;
  readonly image: Buffer;
  readonly index: ModuleIndex;
  /** The modules that were asked for and those that they need, by name, in load order. Built-in ones have no file. */
  readonly drivers: ReadonlyMap<string, ModuleFile>;
}

export interface ModuleFile {
  readonly name: BytePath;
  readonly bytes: Buffer;
}

export async function readKernel(os: OsRoot, release: string, wanted: readonly string[]): Promise<Kernel> {
  const folder = (await resolvePath(os.files, `/lib/modules/${release}`))?.path ?? "";
  const [image, index] = await Promise.all([readKernelImage(os, release), readModuleIndex(os.files, folder)]);
  const drivers = new Map<string, ModuleFile>();
  for (const name of withDependencies(wanted, (one) => index.modules.get(one), index)) {
    const path = index.modules.get(name)?.path;
    if (path) drivers.set(name, { name: nameOf(path), bytes: await bytesOf(os.files, `${folder}/${path}`) });
  }
  return { release, image, index, drivers };
}

export async function readKernelImage({ files }: OsRoot, release: string): Promise<Buffer> {
  // On POWER and RISC-V the kernel is not compressed, and is named vmlinux.
  const plain = `/boot/vmlinux-${release}`;
  return bytesOf(files, (await files.stat(plain)) ? plain : `/boot/vmlinuz-${release}`);
}

async function bytesOf(files: FileReader, path: BytePath): Promise<Buffer> {
  const found = await resolvePath(files, path);
  if (found) return files.read(found.path, 0, found.metadata.size);
  throw damagedRoot(`the kernel is installed, but ${path} is not there`);
}

const MODULE_PATH = /^(?:usr\/)?lib\/modules\/([^/]+)\/.*\.ko(?:\.(?:xz|zst|gz))?$/;

function releaseOf({ path, type }: Entry): string | undefined {
  return type === "file" ? MODULE_PATH.exec(path)?.[1] : undefined;
}

/** The kernels that an export has modules for. */
export function releasesIn(entries: readonly Entry[]): string[] {
  return [...new Set(entries.flatMap((entry) => releaseOf(entry) ?? []))];
}

/** The archive paths of the export's modules for this kernel, by name. */
export function exportedModules(entries: readonly Entry[], kernel: Kernel, reporter: Reporter): Map<string, BytePath> {
  const own = entries.filter((entry) => releaseOf(entry) === kernel.release);
  const other = releasesIn(entries)[0];
  if (other !== undefined && own.length === 0) {
    reporter.warn(
      `the export's modules are for the kernel ${other}, but boot starts ${kernel.release}`,
      "Choose one kernel for both, with VARIANT_oskernel and VERSION_oskernel.",
    );
  }
  return new Map(own.map(({ path }) => [moduleName(path), path]));
}

/** The kernel's `drivers` and the exported modules, each after those that it needs. */
export async function inLoadOrder(
  exported: ReadonlyMap<string, BytePath>,
  { index, drivers, release }: Kernel,
  files: Rootfs,
): Promise<(BytePath | ModuleFile)[]> {
  // Only the export's own index knows the modules that were built or added.
  const table = (name: string) => files.read(`/lib/modules/${release}/modules.${name}`);
  const own = parseModuleIndex({ dep: await table("dep"), softdep: await table("softdep") });
  // Without such an index their dependencies are unknown, so they come last.
  const names = [...exported.keys()];
  const wanted = [...drivers.keys(), ...names.filter((one) => index.modules.has(one)), ...names];
  const order = withDependencies(wanted, (name) => own.modules.get(name) ?? index.modules.get(name), index);
  return order.flatMap((name) => exported.get(name) ?? drivers.get(name) ?? []);
}

/** Each comes after those that it needs. */
function withDependencies(
  names: readonly string[],
  moduleOf: (name: string) => KernelModule | undefined,
  { lookUp }: ModuleIndex,
): string[] {
  const seen = new Set<string>();
  const order = new Set<string>();
  const visit = (name: string): void => {
    if (seen.has(name)) return;
    seen.add(name);
    const { hard = [], soft = [] } = moduleOf(name) ?? {};
    for (const needed of [...hard, ...soft.flatMap(lookUp)]) visit(needed);
    order.add(name);
  };
  for (const name of names) visit(name);
  return [...order];
}
