import { remembered } from "../../fileset/memo.js";
import type { BytePath } from "../../fileset/paths.js";
import { DamagedElf, type ElfLayout } from "./layout.js";

export const DT = {
  NEEDED: 1,
  HASH: 4,
  STRTAB: 5,
  SYMTAB: 6,
  RELA: 7,
  STRSZ: 10,
  SONAME: 14,
  RPATH: 15,
  REL: 17,
  RUNPATH: 29,
  GNU_HASH: 0x6ffffef5,
  DEPAUDIT: 0x6ffffefb,
  AUDIT: 0x6ffffefc,
  VERSYM: 0x6ffffff0,
  FLAGS_1: 0x6ffffffb,
  AUXILIARY: 0x7ffffffd,
  FILTER: 0x7fffffff,
} as const;

const PT_DYNAMIC = 2;
const MAX_DYNAMIC_BYTES = 64 * 1024;
const MAX_TABLE_BYTES = 128 * 1024 * 1024;
const MAX_STRING_BYTES = 32 * 1024;

/** The dynamic section, with the strings that it refers to. */
export class DynamicSection {
  #strings: Buffer = Buffer.alloc(0);
  readonly #values = new Map<number, number[]>();

  private constructor(private readonly layout: ElfLayout) {}

  /** A static program gives an empty one. */
  static async read(layout: ElfLayout): Promise<DynamicSection> {
    const section = new DynamicSection(layout);
    const segment = layout.segments.findLast(({ type }) => type === PT_DYNAMIC);
    if (segment === undefined) return section;
    const table = await layout.part("dynamic section", segment.offset, segment.size, MAX_DYNAMIC_BYTES);
    const word = layout.wordSize;
    for (let at = 0; at + 2 * word <= table.length; at += 2 * word) {
      const tag = layout.unsigned(table, at, word);
      if (tag === 0) break;
      remembered(section.#values, tag, () => []).push(layout.unsigned(table, at + word, word));
    }
    const address = section.number(DT.STRTAB);
    if (address !== undefined) {
      const { offset, room } = layout.locate("string table", address);
      section.#strings = await layout.part("string table", offset, section.number(DT.STRSZ) ?? room, MAX_TABLE_BYTES);
    }
    return section;
  }

  number(tag: number): number | undefined {
    return this.#values.get(tag)?.at(-1);
  }

  texts(tag: number): BytePath[] {
    return (this.#values.get(tag) ?? []).map((start) => {
      const length = this.#strings.subarray(start, start + MAX_STRING_BYTES).indexOf(0);
      if (length < 0) throw new DamagedElf("a name in its dynamic section has no end");
      return this.#strings.toString("latin1", start, start + length);
    });
  }

  /** Whether the file uses one of these symbols without defining it. */
  async importsAny(names: readonly string[]): Promise<boolean> {
    const wanted = names.map((name) => Buffer.from(`${name}\0`)).filter((name) => this.#strings.includes(name));
    if (wanted.length === 0) return false;
    const { layout } = this;
    const symbols = await this.#readSymbols();
    const [entrySize, sectionAt] = layout.wordSize === 8 ? [24, 6] : [16, 14];
    for (let at = 0; at + entrySize <= symbols.length; at += entrySize) {
      if (layout.unsigned(symbols, at + sectionAt, 2) !== 0) continue;
      const start = layout.unsigned(symbols, at, 4);
      if (wanted.some((name) => name.equals(this.#strings.subarray(start, start + name.length)))) return true;
    }
    return false;
  }

  /** Nothing records the length of the symbol table, but it ends where the next table starts. */
  async #readSymbols(): Promise<Buffer> {
    const address = this.number(DT.SYMTAB);
    if (address === undefined) return Buffer.alloc(0);
    const { offset, room } = this.layout.locate("symbol table", address);
    const distances = [DT.STRTAB, DT.VERSYM, DT.HASH, DT.GNU_HASH, DT.RELA, DT.REL]
      .map((tag) => (this.number(tag) ?? 0) - address)
      .filter((distance) => distance > 0);
    return this.layout.part("symbol table", offset, Math.min(room, ...distances), MAX_TABLE_BYTES);
  }
}
