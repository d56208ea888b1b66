import { Readable } from "node:stream";
import { readBusybox } from "../../boot/guest-files.js";
import type { Kernel } from "../../boot/kernel.js";
import type { Firmware } from "../../boot/media/firmware.js";
import { smallInitramfs } from "../../boot/media/small-initramfs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { cpio } from "../../export/formats/cpio.js";
import { encode } from "../../export/formats/encode.js";
import type { ExportJob } from "../../export/job.js";
import { FIXED_MTIME } from "../../fileset/entry.js";
import type { Settings } from "../../options/settings.js";
import { advancing, type Step } from "../../reporter.js";
import { fileSystem as erofs } from "../file-systems/erofs.js";
import { fileSystem as ext4 } from "../file-systems/ext4.js";
import { makeImage, sendTar } from "../file-systems/file-system.js";
import { readSparseFile } from "../file-systems/sparse-file.js";
import { fileSystem as squashfs } from "../file-systems/squashfs.js";

export const FILE_SYSTEMS = { squashfs, erofs, ext4 };

export interface RootImage {
  /** By which the small initramfs finds it. */
  readonly label: string;
  /** Makes `root.img`. Only ext4 takes a size. */
  make(size?: string): Promise<void>;
}

const FOLDER = "/tmp";
const ENV = { LC_ALL: "C", TZ: "UTC", SOURCE_DATE_EPOCH: `${FIXED_MTIME}` };

/** The steps that make a medium, in one folder of the container of tools. */
export class ToolSteps {
  constructor(
    private readonly running: RunningContainer,
    private readonly medium: string,
    private readonly step: Step,
  ) {}

  run(command: string[], input?: AsyncIterable<Buffer>): Promise<void> {
    const request = { command: ["env", "-C", FOLDER, ...command], env: ENV, input };
    const remedy = "Check that the engine's disk has room for three copies of the export.";
    return this.running.must(request, `make the ${this.medium}`, { step: this.step, remedy });
  }

  async sizeOf(name: string): Promise<number> {
    return (await this.running.files.stat(`${FOLDER}/${name}`))?.size ?? 0;
  }

  read(name: string): AsyncIterable<Buffer> {
    return readSparseFile(this.running.files, `${FOLDER}/${name}`);
  }

  sendInitramfs(job: ExportJob): Promise<void> {
    return this.run(["zstd", "-q", "-9", "-T0", "-o", "initrd"], advancing(encode(job, cpio), this.step));
  }

  /** Sends the export, and the small initramfs that finds it. */
  async sendRoot(
    job: ExportJob,
    kernel: Kernel,
    type: keyof typeof FILE_SYSTEMS,
    settings: Settings,
  ): Promise<RootImage> {
    const { running, step } = this;
    const uuid = await sendTar(running, job, step);
    const label = `${type}_${uuid.replaceAll("-", "").slice(0, 12)}`.toUpperCase();
    await this.sendInitramfs({ ...job, entries: smallInitramfs(await readBusybox(running), kernel, { type, label }) });
    const build = { image: `${FOLDER}/root.img`, entries: job.entries, uuid };
    return {
      label,
      make: (size) => makeImage(running, type, FILE_SYSTEMS[type], { ...build, settings: { ...settings, size } }, step),
    };
  }

  /** Returns its digest, which covers a root file system too, by its label. */
  async makeUki({ image, release }: Kernel, { cpu }: Firmware, cmdline: string): Promise<string> {
    await this.run(["cp", "/dev/stdin", "kernel"], Readable.from([image]));
    await this.run(["cp", "/dev/stdin", "cmdline"], Readable.from([Buffer.from(cmdline)]));
    await this.run([
      ...["ukify", "build", "--linux=kernel", "--initrd=initrd", "--cmdline=@cmdline", `--uname=${release}`],
      ...[`--efi-arch=${cpu}`, `--stub=/usr/lib/systemd/boot/efi/linux${cpu}.efi.stub`],
      ...["--os-release=ID=linux\nPRETTY_NAME=Linux\n", "--output=uki.efi"],
    ]);
    return String(await this.running.files.run(["sha256sum", `${FOLDER}/uki.efi`], "read the kernel image"));
  }
}
