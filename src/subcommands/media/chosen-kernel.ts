import { releasesIn } from "../../boot/kernel.js";
import { MkhereError } from "../../failure.js";
import { installedKernel } from "../../os/kernel/kernel.js";
import type { OsRoot } from "../../os/os-target.js";
import { traitsOf } from "../../root/root.js";
import { kernelRequirements } from "../../targets/os-targets.js";
import type { ChainExport, Task } from "../subcommand.js";

/** A kernel, and a root in which it is installed. */
export interface InstalledKernel {
  readonly os: OsRoot;
  readonly release: string;
}

const withKernel = new WeakSet<ChainExport>();

/** The one that `oskernel` chooses. Call this before the export is taken. */
export async function chosenKernel(task: Task): Promise<InstalledKernel> {
  const root = await task.call.root(task.root);
  // Installing it into the shared root changes files that may have been selected, such as /etc/group.
  if (traitsOf(task.root).keepsPackages && !withKernel.has(task.export)) await task.export.end();
  withKernel.add(task.export);
  const { os } = await root.read(await kernelRequirements(task));
  return { os, release: await installedKernel(os, task.call.choices.of("oskernel"), task.word) };
}

/** The one that the export's modules are for; without modules, the chosen one. Call this before the export is taken. */
export async function fittingKernel(task: Task): Promise<InstalledKernel> {
  const { version, variant } = task.call.choices.of("oskernel");
  const isChosen = (version ?? variant ?? task.call.imageFile?.choices.get("oskernel")) !== undefined;
  const kernel = (isChosen ? undefined : await kernelOfModules(task)) ?? (await chosenKernel(task));
  const releases = await releasesOf(task);
  if (releases.length === 0 || releases.includes(kernel.release)) return kernel;
  throw new MkhereError(
    `the export's modules are for the kernel ${releases.join(" and ")}, but ${task.word} has ${kernel.release}`,
    "Choose one of Debian's kernels for both, with kernel in an image file, or VARIANT_oskernel and VERSION_oskernel.",
  );
}

async function kernelOfModules(task: Task): Promise<InstalledKernel | undefined> {
  const [release, other] = await releasesOf(task);
  if (release === undefined || other !== undefined) return undefined;
  const { os } = await (await task.export.get()).read();
  return (await os.files.stat(`/boot/config-${release}`)) && { os, release };
}

async function releasesOf(task: Task): Promise<string[]> {
  return releasesIn(await (await task.export.get()).entries(task.takes, true));
}
