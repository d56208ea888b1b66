import type { Machine } from "./machine.js";

/** What QEMU's input and output are connected to: the kernel's console, or the command's terminal or pipes. */
export type Wiring = "console" | "terminal" | "pipes";

export interface Guest {
  readonly machine: Machine;
  readonly hasKvm: boolean;
  readonly memoryMib: number;
  readonly init: string;
  readonly wiring: Wiring;
  /** From ports of the container's loopback to ports of the guest. */
  readonly forwards: readonly { readonly inner: number; readonly guest: number }[];
}

/** Paths in QEMU's container. */
export const FILES = { kernel: "/tmp/kernel", initrd: "/tmp/initrd", console: "/tmp/console", log: "/tmp/qemu.log" };

/** An emulated CPU does not speculate. Mitigations and self-tests take a quarter of the time of a boot. */
const IN_SOFTWARE = "mitigations=off cryptomgr.notests";

export function qemuCommand({ machine, hasKvm, memoryMib, init, wiring, forwards }: Guest): string[] {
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
    ...["-kernel", FILES.kernel, "-initrd", FILES.initrd],
    ...["-append", `${machine.kernelArguments}${hasKvm ? "" : ` ${IN_SOFTWARE}`} quiet panic=-1 rdinit=${init}`],
    ...["-netdev", `user,id=net,ipv6=off${hostfwd}`, "-device", "virtio-net-pci,netdev=net,romfile="],
    ...["-chardev", "stdio,id=stdio,signal=off", ...wiringOf(wiring)],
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
