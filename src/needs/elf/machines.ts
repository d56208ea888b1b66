import type { BytePath } from "../../fileset/paths.js";
import type { ElfMachine } from "./layout.js";

/** The loader paths of an architecture. A library, unlike a program, does not name its loader. */
export interface Conventions {
  readonly glibcLoader: BytePath;
  /** The `x86_64` of `ld-musl-x86_64.so.1`. */
  readonly muslName: string;
  /** What `$PLATFORM` stands for, where that does not depend on the processor model. */
  readonly platform?: string;
}

const EM_ARM = 40;
const EF_ARM_ABI_FLOAT_SOFT = 0x200;
const EF_ARM_ABI_FLOAT_HARD = 0x400;

/** By `e_machine`, word size and byte order. */
const CONVENTIONS: Readonly<Record<string, Conventions>> = {
  "3/32/le": { glibcLoader: "/lib/ld-linux.so.2", muslName: "i386", platform: "i686" },
  "8/32/le": { glibcLoader: "/lib/ld.so.1", muslName: "mipsel" },
  "8/64/le": { glibcLoader: "/lib64/ld.so.1", muslName: "mips64el" },
  "20/32/be": { glibcLoader: "/lib/ld.so.1", muslName: "powerpc" },
  "21/64/be": { glibcLoader: "/lib64/ld64.so.1", muslName: "powerpc64" },
  "21/64/le": { glibcLoader: "/lib64/ld64.so.2", muslName: "powerpc64le" },
  "22/64/be": { glibcLoader: "/lib/ld64.so.1", muslName: "s390x" },
  "40/32/le": { glibcLoader: "/lib/ld-linux-armhf.so.3", muslName: "armhf", platform: "v7l" },
  "62/32/le": { glibcLoader: "/libx32/ld-linux-x32.so.2", muslName: "x32" },
  "62/64/le": { glibcLoader: "/lib64/ld-linux-x86-64.so.2", muslName: "x86_64", platform: "x86_64" },
  "183/64/le": { glibcLoader: "/lib/ld-linux-aarch64.so.1", muslName: "aarch64", platform: "aarch64" },
  "243/64/le": { glibcLoader: "/lib/ld-linux-riscv64-lp64d.so.1", muslName: "riscv64" },
  "258/64/le": { glibcLoader: "/lib64/ld-linux-loongarch-lp64d.so.1", muslName: "loongarch64" },
};
/** By `e_machine`: i386 and x86-64, ARM and AArch64, PowerPC and its 64-bit form. */
const WIDER_MACHINES = new Map([
  [3, 62],
  [EM_ARM, 183],
  [20, 21],
]);
const SOFT_FLOAT_ARM: Conventions = { glibcLoader: "/lib/ld-linux.so.3", muslName: "arm" };

export function machineKey({ number, bits, littleEndian }: ElfMachine): string {
  return `${number}/${bits}/${littleEndian ? "le" : "be"}`;
}

export function machineConventionsOf(machine: ElfMachine): Conventions | undefined {
  return armFloatOf(machine) === EF_ARM_ABI_FLOAT_SOFT ? SOFT_FLOAT_ARM : CONVENTIONS[machineKey(machine)];
}

/** A loader skips a library for another machine and goes on searching. */
export function canLoad(program: ElfMachine, library: ElfMachine): boolean {
  const floats = armFloatOf(program) | armFloatOf(library);
  return machineKey(program) === machineKey(library) && floats !== (EF_ARM_ABI_FLOAT_SOFT | EF_ARM_ABI_FLOAT_HARD);
}

/** A kernel also runs the 32-bit programs of its CPU. */
export function canRun(native: ElfMachine, program: ElfMachine): boolean {
  const family = ({ number }: ElfMachine) => WIDER_MACHINES.get(number) ?? number;
  return family(native) === family(program);
}

function armFloatOf({ number, flags }: ElfMachine): number {
  return number === EM_ARM ? flags & (EF_ARM_ABI_FLOAT_SOFT | EF_ARM_ABI_FLOAT_HARD) : 0;
}
