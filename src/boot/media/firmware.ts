import { usageError } from "../../failure.js";
import { FILE_SYSTEM_TOOLS, type Tools } from "../../root/tools.js";

/** What it takes to make media for the firmware of one architecture. */
export interface Firmware {
  /** UEFI's name for the CPU, as in BOOTX64.EFI. */
  readonly cpu: string;
  readonly hasBios: boolean;
  /** The kernel's command line, unless the user gives one. */
  readonly cmdline: string;
  readonly tools: Tools;
}

const FIRMWARES: Readonly<Record<string, Omit<Firmware, "tools">>> = {
  amd64: { cpu: "x64", hasBios: true, cmdline: "console=tty0 console=ttyS0" },
  arm64: { cpu: "aa64", hasBios: false, cmdline: "console=tty0 console=ttyAMA0" },
};

const PACKAGES = ["systemd-ukify", "zstd", "dosfstools", "mtools", "fdisk", "qemu-utils", "xorriso"];
const FOR_BIOS = ["isolinux", "syslinux-common"];

export function firmwareFor(arch: string, word: string): Firmware {
  const firmware = FIRMWARES[arch];
  if (!firmware) {
    throw usageError(
      `${word} needs UEFI, which mkhere has for ${Object.keys(FIRMWARES).join(" and ")} but not for ${arch}`,
      "Write `kernel` and `cpiogz oslibcpiogz`, and give those to the machine's own boot loader.",
    );
  }
  const forGuest = [`systemd-boot-efi:${arch}`, `busybox-static:${arch}`, ...(firmware.hasBios ? FOR_BIOS : [])];
  const packages = [...FILE_SYSTEM_TOOLS.packages, ...PACKAGES, ...forGuest];
  return { ...firmware, tools: { title: `the tools of media for ${arch}`, packages, suite: "trixie" } };
}
