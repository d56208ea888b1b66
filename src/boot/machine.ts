import { usageError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import type { Tools } from "../root/tools.js";

/** How QEMU runs guests of one architecture. */
export interface Machine {
  readonly arch: string;
  /** QEMU, and a static BusyBox for the guest. */
  readonly tools: Tools;
  readonly program: string;
  readonly type: string;
  /** The CPU to emulate without KVM. */
  readonly cpu: string;
  readonly kernelArguments: string;
  /** Its package, and the path of its images with `*` for CODE or VARS. */
  readonly uefi: { readonly package: string; readonly images: string };
}

const MACHINES: Readonly<Record<string, Omit<Machine, "arch" | "tools"> & { package: string }>> = {
  // On a busy host, the kernel's check of the timer interrupt can fail for no fault of the guest.
  amd64: {
    package: "qemu-system-x86",
    program: "qemu-system-x86_64",
    type: "pc",
    cpu: "max",
    kernelArguments: "console=ttyS0 no_timer_check",
    uefi: { package: "ovmf", images: "/usr/share/OVMF/OVMF_*_4M.fd" },
  },
  // The CPU `max` has pointer authentication, which is slow to emulate.
  arm64: {
    package: "qemu-system-arm",
    program: "qemu-system-aarch64",
    type: "virt,gic-version=max",
    cpu: "neoverse-n1",
    kernelArguments: "console=ttyAMA0",
    uefi: { package: "qemu-efi-aarch64", images: "/usr/share/AAVMF/AAVMF_*.fd" },
  },
};

export function machineFor(arch: string, { withUefi = false } = {}): Machine {
  const machine = MACHINES[arch];
  if (!machine) {
    const remedy = `It can boot ${Object.keys(MACHINES).join(" and ")}. \`try\` runs a command on any architecture.`;
    throw usageError(`boot cannot start a guest for ${arch}`, remedy);
  }
  const packages = [machine.package, `busybox-static:${arch}`, ...(withUefi ? [machine.uefi.package] : [])];
  const tools = { title: `QEMU for ${arch}`, packages, suite: "trixie" };
  return { ...machine, arch, tools };
}

export function canBoot(arch: string): boolean {
  return Object.hasOwn(MACHINES, arch);
}

const PAGE = 4096;
const MIB = 2 ** 20;
const SPARE_MIB = 1024;

/** Linux unpacks into at most half of the memory that the archive leaves free, and gives each file whole pages. */
export function memoryFor(entries: readonly Entry[]): number {
  const bytes = entries.reduce((sum, { size }) => sum + Math.ceil(size / PAGE) * PAGE + 1024, 0);
  return Math.ceil((3 * bytes) / MIB) + SPARE_MIB;
}
