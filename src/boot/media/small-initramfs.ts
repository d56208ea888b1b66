// The initramfs of a medium whose root is a file system.

import { programText } from "../../container/programs.js";
import { MkhereError } from "../../failure.js";
import { type Entry, generatedDirectory, generatedFile } from "../../fileset/entry.js";
import type { Kernel } from "../kernel.js";

const VIRTIO = ["virtio_pci", "virtio_mmio", "virtio_blk", "virtio_scsi"];
const DISKS = ["ahci", "ata_piix", "nvme", "vmd", "sd_mod", "sr_mod"];
const USB = ["xhci_pci", "ehci_pci", "ohci_pci", "uhci_hcd", "usb_storage", "uas"];
/** Each is taken if the kernel has it. */
const DEVICE_DRIVERS = [...VIRTIO, ...DISKS, ...USB];

export interface RootFileSystem {
  readonly type: string;
  /** The modules without which it cannot be reached on its medium. */
  readonly needs: readonly string[];
}

export function driversFor({ type, needs }: RootFileSystem): string[] {
  return [...DEVICE_DRIVERS, type, "overlay", ...needs];
}

export function checkKernel({ release, index }: Pick<Kernel, "release" | "index">, root: RootFileSystem): void {
  const has = (name: string): boolean => index.modules.has(name) || index.builtIn.has(name);
  const lacking = [root.type, "overlay", ...root.needs].find((name) => !has(name));
  if (lacking === undefined) return;
  const others = lacking === root.type ? ["squashfs", "erofs", "ext4"].filter(has) : [];
  throw new MkhereError(
    `the kernel ${release} lacks ${lacking}, so it could not mount the root`,
    `Choose another variant of the kernel, or set root to ${[...others, "initramfs"].join(" or ")}.`,
  );
}

/** images/programs/find-root.sh, with its shell, its settings and the kernel's `drivers`. */
export function smallInitramfs(
  busybox: Buffer,
  { drivers }: Kernel,
  { type, label }: { type: string; label: string },
): Entry[] {
  const reason = { how: "needed to find the root" };
  // The script loads them in the order of their names.
  const modules = [...drivers.values()].map(({ name, bytes }, at) =>
    generatedFile(`modules/${`${at}`.padStart(3, "0")}-${name}`, bytes, reason, 0o644),
  );
  return [
    generatedFile("busybox", busybox, reason),
    generatedFile("init", Buffer.from(`#!/busybox sh\n${programText("find-root.sh")}`), reason),
    generatedFile("settings", Buffer.from(`${type} ${label}\n`), reason, 0o644),
    generatedDirectory("modules", reason),
    ...modules,
  ];
}
