import type { BytePath } from "../../fileset/paths.js";
import type { ElfMachine } from "../../needs/elf/layout.js";

export interface CachedLibrary {
  /** The name that programs ask for, such as `libc.so.6`. */
  readonly name: BytePath;
  readonly path: BytePath;
  readonly machine: ElfMachine;
}

const MAGIC = "glibc-ld.so.cache1.1";
const HEADER_SIZE = 48;
const ENTRY_SIZE = 24;
const ELF_LIBC6 = 3;

/** The `/etc/ld.so.cache` of glibc 2.32 and later, which older loaders read too. Of equal names the first is used. */
export function encodeLdCache(libraries: readonly CachedLibrary[], littleEndian: boolean): Buffer {
  const sorted = libraries.toSorted((a, b) => compareNames(b.name, a.name) || flagsOf(b.machine) - flagsOf(a.machine));
  const table = Buffer.alloc(HEADER_SIZE + sorted.length * ENTRY_SIZE);
  const put = (at: number, value: number) =>
    littleEndian ? table.writeUInt32LE(value, at) : table.writeUInt32BE(value, at);
  let strings = "";
  const offsetOf = (text: BytePath): number => {
    const offset = table.length + strings.length;
    strings += `${text}\0`;
    return offset;
  };
  for (const [index, { name, path, machine }] of sorted.entries()) {
    const at = HEADER_SIZE + index * ENTRY_SIZE;
    put(at, flagsOf(machine));
    put(at + 4, offsetOf(name));
    put(at + 8, offsetOf(path));
  }
  table.write(MAGIC, "latin1");
  put(20, sorted.length);
  put(24, strings.length);
  table[28] = littleEndian ? 2 : 3;
  return Buffer.concat([table, Buffer.from(strings, "latin1")]);
}

/** A loader takes only the entries that are marked with its own ABI. */
function flagsOf(machine: ElfMachine): number {
  return ELF_LIBC6 | (abiOf(machine) << 8);
}

/** glibc's number for the ABI, by `e_machine`, word size and `e_flags`. Most 32-bit ABIs have none. */
function abiOf({ number, bits, flags }: ElfMachine): number {
  const wide = bits === 64;
  const abis: Record<number, number | false> = {
    8: wide ? 0x07 : flags & 0x20 && 0x06, // MIPS n64, n32
    21: 0x05, // PowerPC, 64 bits
    22: wide && 0x04, // s390x
    40: flags & 0x400 ? 0x09 : flags & 0x200 && 0x0b, // ARM hard float, soft float
    43: 0x01, // SPARC, 64 bits
    62: wide ? 0x03 : 0x08, // x86-64, x32
    183: 0x0a, // AArch64
    243: flags & 0x6 ? 0x10 : 0x0f, // RISC-V double float, soft float
    258: (flags & 0x7) === 1 ? 0x11 : 0x12, // LoongArch soft float, double float
  };
  return abis[number] || 0;
}

/** The loader does a binary search in this order: runs of digits compare as numbers, and above any other character. */
function compareNames(one: BytePath, other: BytePath): number {
  const ranks = (name: BytePath) =>
    (name.match(/\d+|\D/g) ?? []).map((token) => (/\d/.test(token) ? 256 + Number(token) : token.charCodeAt(0)));
  const left = ranks(one);
  const right = ranks(other);
  const at = left.findIndex((rank, index) => rank !== right[index]);
  return at < 0 ? left.length - right.length : (left[at] ?? 0) - (right[at] ?? 0);
}
