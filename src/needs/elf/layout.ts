/** Reads part of one file. */
export type ReadPart = (offset: number, length: number) => Promise<Buffer>;

/** Its message says what is wrong, and is printed after the file's name. */
export class DamagedElf extends Error {}

/** What a loader checks before it takes a library. */
export interface ElfMachine {
  readonly bits: 32 | 64;
  readonly littleEndian: boolean;
  /** `e_machine`. */
  readonly number: number;
  /** `e_flags`. */
  readonly flags: number;
}

export interface ElfSegment {
  readonly type: number;
  readonly offset: number;
  readonly address: number;
  readonly size: number;
  readonly alignment: number;
}

const MAGIC = Buffer.from("\x7fELF", "latin1");
const ET_EXEC = 2;
const ET_DYN = 3;
const PT_LOAD = 1;
const MAX_SEGMENTS = 1024;

export function isElf(head: Buffer): boolean {
  return head.subarray(0, 4).equals(MAGIC);
}

/** An ELF file as a loader sees it: by segments, since sections may be stripped. All reads are checked. */
export class ElfLayout {
  segments: readonly ElfSegment[] = [];
  /** The size of an address, in bytes. */
  readonly wordSize: number;

  private constructor(
    readonly machine: ElfMachine,
    private readonly head: Buffer,
    private readonly size: number,
    private readonly readPart: ReadPart,
  ) {
    this.wordSize = machine.bits / 8;
  }

  /** Undefined for what is never loaded, such as an object file or a kernel module. */
  static async read(head: Buffer, size: number, readPart: ReadPart): Promise<ElfLayout | undefined> {
    const [wordClass, byteOrder] = [head[4], head[5]];
    const bits = wordClass === 1 ? 32 : 64;
    if (head.length < (bits === 32 ? 52 : 64)) throw new DamagedElf("its header is cut short");
    if ((wordClass !== 1 && wordClass !== 2) || (byteOrder !== 1 && byteOrder !== 2)) {
      throw new DamagedElf("its word size or byte order is unknown");
    }
    const littleEndian = byteOrder === 1;
    const field = (at: number, bytes: number) => unsigned(head, at, bytes, littleEndian);
    if (field(16, 2) !== ET_EXEC && field(16, 2) !== ET_DYN) return undefined;
    const word = bits / 8;
    const machine: ElfMachine = { bits, littleEndian, number: field(18, 2), flags: field(24 + 3 * word, 4) };
    const layout = new ElfLayout(machine, head, size, readPart);
    await layout.#readSegments(field(24 + word, word), field(30 + 3 * word, 2), field(32 + 3 * word, 2));
    return layout;
  }

  unsigned(bytes: Buffer, at: number, length: number): number {
    return unsigned(bytes, at, length, this.machine.littleEndian);
  }

  async part(what: string, offset: number, length: number, limit: number): Promise<Buffer> {
    if (length > limit) throw new DamagedElf(`its ${what} is over the limit of ${limit} bytes`);
    if (offset + length <= this.head.length) return this.head.subarray(offset, offset + length);
    const bytes = offset + length <= this.size ? await this.readPart(offset, length) : undefined;
    if (bytes?.length !== length) throw new DamagedElf(`it ends before its ${what} does`);
    return bytes;
  }

  /** Where in the file an address is, and how many bytes of its segment follow. */
  locate(what: string, address: number): { offset: number; room: number } {
    const segment = this.segments.find(
      (one) => one.type === PT_LOAD && address >= one.address && address < one.address + one.size,
    );
    if (segment === undefined) throw new DamagedElf(`its ${what} is in no segment`);
    return { offset: segment.offset + (address - segment.address), room: segment.size - (address - segment.address) };
  }

  async #readSegments(offset: number, entrySize: number, count: number): Promise<void> {
    const word = this.wordSize;
    if (count === 0) return;
    if (entrySize !== 8 + 6 * word) throw new DamagedElf("its program headers have the wrong size");
    const table = await this.part("program header table", offset, count * entrySize, MAX_SEGMENTS * entrySize);
    this.segments = Array.from({ length: count }, (_, index) => {
      const start = index * entrySize;
      return {
        type: this.unsigned(table, start, 4),
        offset: this.unsigned(table, start + word, word),
        address: this.unsigned(table, start + 2 * word, word),
        size: this.unsigned(table, start + 4 * word, word),
        alignment: this.unsigned(table, start + entrySize - word, word),
      };
    }).filter((segment) => segment.size > 0);
    if (this.segments.some((segment) => segment.type === PT_LOAD && segment.offset + segment.size > this.size)) {
      throw new DamagedElf("it ends before its segments do");
    }
  }
}

/** Numbers above 2^53 lose precision, but no offset in a real file is that large. */
function unsigned(bytes: Buffer, at: number, length: number, littleEndian: boolean): number {
  if (length < 8) return littleEndian ? bytes.readUIntLE(at, length) : bytes.readUIntBE(at, length);
  const [low, high] = littleEndian ? [at, at + 4] : [at + 4, at];
  return unsigned(bytes, high, 4, littleEndian) * 2 ** 32 + unsigned(bytes, low, 4, littleEndian);
}
