import type { Machine } from "./machine.js";

/** What QEMU's input and output are connected to: the kernel's console, or the command's terminal or pipes. */
export type Wiring = "console" | "terminal" | "pipes";

export type MediumName = "uki" | "disk" | "iso";

export interface Guest {
  readonly machine: Machine;
  readonly hasKvm: boolean;
  readonly memoryMib: number;
  /** What the kernel starts in the initramfs, or what the firmware starts. */
  readonly start: { readonly init: string } | { readonly medium: MediumName };
  /** The user's. A medium has it inside. */
  readonly cmdline?: string;
  readonly wiring: Wiring;
  /** From ports of the container's loopback to ports of the guest. */
  readonly forwards: readonly { readonly inner: number; readonly guest: number }[];
}

/** Paths in QEMU's container. */
export const FILES = {
  kernel: "/tmp/kernel",
  initrd: "/tmp/initrd",
  medium: "/tmp/medium",
  console: "/tmp/console",
  log: "/tmp/qemu.log",
};

/** An emulated CPU does not speculate. Mitigations and self-tests take a quarter of the time of a boot. */
const IN_SOFTWARE = "mitigations=off cryptomgr.notests";

export function qemuCommand(guest: Guest): string[] {
  const { machine, hasKvm, memoryMib, wiring, forwards } = guest;
  const hostfwd = forwards.map(({ inner, guest }) => `,hostfwd=tcp:127.0.0.1:${inner}-:${guest}`).join("");
  // QEMU's own messages go to a file, which frees standard error for the command's.
  const redirect = /* bash */ `exec "$@" 3> >(cat >&2) 2>${FILES.log}`;
  // When KVM fails, QEMU pauses the guest for good.
  const watch = /* bash */ `until grep -qsE 'KVM internal error|KVM: entry failed' ${FILES.log}; do sleep 1; done && kill -KILL $$ &`;
  return [
    ...["bash", "-c", hasKvm ? `${watch} ${redirect}` : redirect, "bash"],
    ...[machine.program, "-nodefaults", "-display", "none", "-no-reboot"],
    ...["-machine", machine.type, "-m", `${memoryMib}`],
    ...(hasKvm ? ["-accel", "kvm", "-cpu", "host", "-smp", "2"] : ["-accel", "tcg", "-cpu", machine.cpu]),
    ...startOf(guest),
    ...["-netdev", `user,id=net,ipv6=off${hostfwd}`, "-device", "virtio-net-pci,netdev=net,romfile="],
    ...["-chardev", "stdio,id=stdio,signal=off", ...wiringOf(wiring)],
  ];
}

const DRIVE = ["-drive", `if=none,id=medium,format=raw,file=${FILES.medium}`];
const MEDIA: Readonly<Record<MediumName, readonly string[]>> = {
  uki: ["-kernel", FILES.medium],
  disk: [...DRIVE, "-device", "virtio-blk-pci,drive=medium,bootindex=0"],
  iso: [...DRIVE, "-device", "virtio-scsi-pci", "-device", "scsi-cd,drive=medium,bootindex=0"],
};

function startOf({ machine, hasKvm, start, cmdline = "" }: Guest): string[] {
  const ours = `${machine.kernelArguments}${hasKvm ? "" : ` ${IN_SOFTWARE}`} panic=-1`;
  if ("init" in start) {
    // The last of a parameter wins, and what follows -- is for the init.
    const [, forKernel, forInit = ""] = /^(.*?)((?:^| )--(?: .*)?)?$/.exec(cmdline) ?? [];
    const append = `quiet ${forKernel} ${ours} rdinit=${start.init} ${forInit}`;
    return ["-kernel", FILES.kernel, "-initrd", FILES.initrd, "-append", append.trim()];
  }
  const flash = (part: string): string => `if=pflash,format=raw,file=${machine.uefi.images.replace("*", part)}`;
  return [
    ...["-drive", `${flash("CODE")},readonly=on`, "-drive", `${flash("VARS")},snapshot=on`],
    // The stub of a unified kernel image appends this to its command line, so the medium's bytes stay as they are.
    ...["-smbios", `type=11,value=io.systemd.stub.kernel-cmdline-extra=${ours}`],
    ...MEDIA[start.medium],
  ];
}

/** images/programs/guest-init.sh knows the ports by their numbers. */
function wiringOf(wiring: Wiring): string[] {
  if (wiring === "console") return ["-serial", "chardev:stdio"];
  const port = (number: number, chardev: string): string[] => [
    "-device",
    `${number === 0 ? "virtconsole" : "virtserialport"},nr=${number},chardev=${chardev}`,
  ];
  const output = (number: number, fd: number): string[] => [
    ...["-chardev", `file,id=fd${fd},path=/dev/fd/${fd},append=on`],
    ...port(number, `fd${fd}`),
  ];
  return [
    ...["-serial", `file:${FILES.console}`, "-device", "virtio-serial-pci,max_ports=4"],
    // At the end of the input QEMU disconnects that port, so the output needs one of its own.
    ...(wiring === "terminal" ? port(0, "stdio") : [...port(1, "stdio"), ...output(2, 1)]),
    ...output(3, 3),
  ];
}
