// What the bootable media share. Each is made in a container of tools, around a unified kernel image.

import { checkInitramfs } from "../../boot/boot.js";
import { type Kernel, readKernel } from "../../boot/kernel.js";
import { type Firmware, firmwareFor } from "../../boot/media/firmware.js";
import { checkKernel, driversFor } from "../../boot/media/small-initramfs.js";
import { asSystem } from "../../boot/system.js";
import { withThrowAwayContainer } from "../../container/launch.js";
import { shellProgram } from "../../container/programs.js";
import { sha256 } from "../../digest.js";
import type { ExportJob } from "../../export/job.js";
import { labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import type { Settings } from "../../options/settings.js";
import { during } from "../../reporter.js";
import { checkEntries, toolContainer, uuidOf } from "../file-systems/file-system.js";
import { destinationOf, type Implementation, type Task } from "../subcommand.js";
import { fittingKernel } from "./chosen-kernel.js";
import { FILE_SYSTEMS, type RootImage, ToolSteps } from "./tool-steps.js";

export interface Medium {
  readonly name: "uki" | "disk" | "iso";
  /** The modules that reach a root file system on it. Unset if it holds none. */
  readonly rootNeeds?: readonly string[];
  /** Refuses settings before anything is built. */
  checkSettings?(settings: Settings): void;
  /** Returns the name of the file that it has made. */
  assemble(build: MediumBuild): Promise<string>;
}

/** The commands run in a folder with the files `kernel`, `initrd`, `cmdline` and `uki.efi`. */
export interface MediumBuild {
  readonly firmware: Firmware;
  readonly settings: Settings;
  /** The name of the output. A medium that is only booted has none. */
  readonly output?: string;
  /** Unset if the export is the initramfs. */
  readonly root?: RootImage;
  run(command: string[]): Promise<void>;
  sizeOf(file: string): Promise<number>;
  /** Follows from the content, so that the same export gives the same bytes. */
  uuidFor(purpose: string): string;
}

/** A medium that has been made. */
export interface Made {
  readonly bytes: AsyncIterable<Buffer>;
  readonly system: ExportJob;
  readonly kernel: Kernel;
  readonly isInitramfs: boolean;
}

export const MIB = 2 ** 20;

export function outputOf(medium: Medium): Implementation {
  return {
    check: (task) => checkMedium(task, medium),
    async run(task) {
      const { caller } = task.call;
      const destination = destinationOf(task);
      const name = labelOf(destination);
      await withMedium(task, medium, name, async ({ bytes: chunks, system }) => {
        const bytes = await writeOutput(chunks, destination, caller.signal, { sparse: true });
        caller.wrote({ name, files: system.entries.length, bytes });
      });
    },
  };
}

export function checkMedium({ root, call }: Task, medium: Medium): void {
  if (root.arch) firmwareFor(root.arch, medium.name);
  medium.checkSettings?.(call.settings);
}

/** Makes the medium, whose bytes can be read during `use`. */
export async function withMedium<T>(
  task: Task,
  medium: Medium,
  output: string | undefined,
  use: (made: Made) => Promise<T>,
): Promise<T> {
  const { workspace, settings, reporter } = task.call;
  const firmware = firmwareFor((await task.call.root(task.root)).spec.arch, medium.name);
  const type = settings.root === "initramfs" ? undefined : settings.root;
  const root = type && medium.rootNeeds && { type, needs: medium.rootNeeds };
  if (type && !root) reporter.note(`a ${medium.name} has the export as its initramfs; root is for disk and iso`);

  const { os, release } = await fittingKernel(task);
  const kernel = await readKernel(os, release, root ? driversFor(root) : []);
  if (root) checkKernel(kernel, root);
  const exported = await task.export.get();
  const job = exported.jobOf(await exported.entries(task.takes, true));
  const system = await asSystem(job, (await exported.read()).tree, settings);
  if (root) checkEntries(root.type, FILE_SYSTEMS[root.type], system.entries);
  else checkInitramfs(system);

  const container = await toolContainer(task, firmware.tools, medium.name);
  return during(reporter, output ? `writing ${medium.name} to ${output}` : `making the ${medium.name}`, (step) =>
    withThrowAwayContainer(workspace, container, async (running) => {
      const steps = new ToolSteps(running, medium.name, step);
      const onMedium = root ? await steps.sendRoot(system, kernel, root.type, settings) : undefined;
      if (!root) await steps.sendInitramfs(system);
      const digest = await steps.makeUki(kernel, firmware, settings.cmdline ?? firmware.cmdline);
      const file = await medium.assemble({
        firmware,
        settings,
        output,
        root: onMedium,
        run: (command) => steps.run(command),
        sizeOf: (name) => steps.sizeOf(name),
        uuidFor: (purpose) => uuidOf(sha256(`${digest} ${purpose}`)),
      });
      return use({ bytes: steps.read(file), system, kernel, isInitramfs: !root });
    }),
  );
}

/** Makes `esp.img`, an EFI system partition with the unified kernel image. Returns its size in MiB. */
export async function makeEsp(build: MediumBuild, { isFat32 }: { isFat32: boolean }): Promise<number> {
  // Firmware takes FAT32 with too few clusters for FAT16.
  const mib = Math.max(isFat32 ? 40 : 0, Math.ceil(((await build.sizeOf("uki.efi")) * 1.02) / MIB) + 1);
  const [name, id] = [`BOOT${build.firmware.cpu.toUpperCase()}.EFI`, build.uuidFor("FAT").slice(0, 8)];
  await build.run(shellProgram("make-esp", name, `${mib}`, id, ...(isFat32 ? ["-F", "32"] : [])));
  return mib;
}
