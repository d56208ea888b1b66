// What the bootable media share. Each is made in a container of tools, around a unified kernel image.

import { checkInitramfs } from "../../boot/boot.js";
import { type Kernel, readKernel } from "../../boot/kernel.js";
import { type Firmware, firmwareFor } from "../../boot/media/firmware.js";
import { checkKernel, driversFor, type RootFileSystem } from "../../boot/media/small-initramfs.js";
import type { MediumName } from "../../boot/qemu.js";
import { asSystem } from "../../boot/system.js";
import { startThrowAway } from "../../container/launch.js";
import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { sha256 } from "../../digest.js";
import type { ExportJob } from "../../export/job.js";
import { labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { remembered } from "../../fileset/memo.js";
import type { Settings } from "../../options/settings.js";
import { during } from "../../reporter.js";
import type { Export } from "../../targets/export.js";
import { checkEntries, toolContainer, uuidOf } from "../file-systems/file-system.js";
import { destinationOf, type Implementation, type Task } from "../subcommand.js";
import { fittingKernel } from "./chosen-kernel.js";
import { FILE_SYSTEMS, type RootImage, ToolSteps } from "./tool-steps.js";

export interface Medium {
  readonly name: MediumName;
  /** The modules that reach a root file system on it. Unset if it holds none. */
  readonly rootNeeds?: readonly string[];
  /** Refuses settings before anything is built. */
  checkSettings?(settings: Settings): void;
  /** Returns the name of the file that it has made. */
  assemble(build: MediumBuild): Promise<string>;
  /** If the output's name asks for another format, converts that file and returns the new one's name. */
  convert?(steps: Pick<ToolSteps, "run">, output: string | undefined): Promise<string | undefined>;
}

/** The commands run in a folder with the files `kernel`, `initrd`, `cmdline` and `uki.efi`. */
export interface MediumBuild {
  readonly firmware: Firmware;
  readonly settings: Settings;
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

/** The media that a test has booted, each still in its container of tools. */
const tested = new WeakMap<Export, Map<Medium, { running: RunningContainer; file: string }>>();

/** Makes the medium, whose bytes can be read during `use`. One that a test has made serves the rest of the chain. */
export async function withMedium<T>(
  task: Task,
  medium: Medium,
  output: string | undefined,
  use: (made: Made) => Promise<T>,
): Promise<T> {
  const { workspace, reporter } = task.call;
  const parts = await partsOf(task, medium);
  const kept = remembered(tested, await task.export.get(), () => new Map());
  const earlier = kept.get(medium);
  const container = await toolContainer(task, parts.firmware.tools, medium.name);
  const title = output ? `writing ${medium.name} to ${output}` : `making the ${medium.name}`;
  return during(reporter, title, async (step) => {
    const running = earlier?.running ?? (await startThrowAway(workspace, container));
    try {
      const steps = new ToolSteps(running, medium.name, step);
      const file = earlier?.file ?? (await assemble(medium, parts, steps));
      if (!earlier && task.word === "test") {
        kept.set(medium, { running, file });
        task.export.atEnd(() => running.remove());
      }
      const bytes = steps.read((await medium.convert?.(steps, output)) ?? file);
      return await use({ bytes, system: parts.system, kernel: parts.kernel, isInitramfs: !parts.root });
    } finally {
      if (!kept.has(medium)) await running.remove();
    }
  });
}

/** What goes into a medium. */
interface Parts extends Pick<Made, "system" | "kernel">, Pick<MediumBuild, "firmware" | "settings"> {
  readonly root?: RootFileSystem & { readonly type: keyof typeof FILE_SYSTEMS };
}

/** Refuses what could not boot. */
async function partsOf(task: Task, medium: Medium): Promise<Parts> {
  const { settings, reporter } = task.call;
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
  return { firmware, settings, root, kernel, system };
}

/** Returns the name of the file. */
async function assemble(medium: Medium, parts: Parts, steps: ToolSteps): Promise<string> {
  const { firmware, settings, root, kernel, system } = parts;
  const onMedium = root ? await steps.sendRoot(system, kernel, root.type, settings) : undefined;
  if (!root) await steps.sendInitramfs(system);
  const digest = await steps.makeUki(kernel, firmware, settings.cmdline ?? firmware.cmdline);
  return medium.assemble({
    firmware,
    settings,
    root: onMedium,
    run: (command) => steps.run(command),
    sizeOf: (name) => steps.sizeOf(name),
    uuidFor: (purpose) => uuidOf(sha256(`${digest} ${purpose}`)),
  });
}

/** Makes `esp.img`, an EFI system partition with the unified kernel image. Returns its size in MiB. */
export async function makeEsp(build: MediumBuild, { isFat32 }: { isFat32: boolean }): Promise<number> {
  // Firmware takes FAT32 with too few clusters for FAT16.
  const mib = Math.max(isFat32 ? 40 : 0, Math.ceil(((await build.sizeOf("uki.efi")) * 1.02) / MIB) + 1);
  const name = `BOOT${build.firmware.cpu.toUpperCase()}.EFI`;
  const id = build.uuidFor("FAT").slice(0, 8);
  await build.run(shellProgram("make-esp", name, `${mib}`, id, ...(isFat32 ? ["-F", "32"] : [])));
  return mib;
}
