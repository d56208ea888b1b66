import type { BytePath } from "../fileset/bytes.js";
import type { Entry } from "../fileset/entry.js";
import { moduleName, parseModuleIndex } from "../os/kernel/module-index.js";
import type { Reporter } from "../reporter.js";
import type { Rootfs } from "../rootfs/rootfs.js";
import type { Kernel, ModuleFile } from "./kernel.js";

const MODULE_PATH = /^(?:usr\/)?lib\/modules\/([^/]+)\/.*\.ko(?:\.(?:xz|zst|gz))?$/;

/** The archive paths of the export's modules for this kernel, by name. */
export function exportedModules(entries: readonly Entry[], kernel: Kernel, reporter: Reporter): Map<string, BytePath> {
  const releaseOf = ({ path, type }: Entry) => (type === "file" ? MODULE_PATH.exec(path)?.[1] : undefined);
  const own = entries.filter((entry) => releaseOf(entry) === kernel.release);
  const other = entries.map(releaseOf).find((release) => release !== undefined);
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
  const [seen, order] = [new Set<string>(), new Set<string>()];
  const visit = (name: string): void => {
    if (seen.has(name)) return;
    seen.add(name);
    const { hard = [], soft = [] } = own.modules.get(name) ?? index.modules.get(name) ?? {};
    for (const needed of [...hard, ...soft.flatMap(index.lookUp)]) visit(needed);
    order.add(name);
  };
  // Without such an index their dependencies are unknown, so they come last.
  const names = [...exported.keys()];
  for (const name of [...drivers.keys(), ...names.filter((one) => index.modules.has(one)), ...names]) visit(name);
  return [...order].flatMap((name) => exported.get(name) ?? drivers.get(name) ?? []);
}
