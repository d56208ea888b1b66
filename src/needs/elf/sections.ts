import { DamagedElf, type ElfLayout } from "./layout.js";

export interface ElfSection {
  readonly name: string;
  readonly offset: number;
  /** In the file, so 0 for `.bss`. */
  readonly size: number;
}

export interface SectionTable {
  readonly sections: readonly ElfSection[];
  /** Where the last of the sections, the segments and the table itself ends. */
  readonly end: number;
}

const SHT_NOBITS = 8;
const MAX_TABLE_BYTES = 4 * 1024 * 1024;

/** What a loader ignores, and tools read. A file may have no sections; throws `DamagedElf`. */
export async function readSections(layout: ElfLayout): Promise<SectionTable> {
  const word = layout.wordSize;
  const header = await layout.part("header", 0, 40 + 3 * word, 64);
  const offset = layout.unsigned(header, 24 + 2 * word, word);
  const [entrySize = 0, count = 0, namesAt = 0] = [34, 36, 38].map((at) => layout.unsigned(header, at + 3 * word, 2));
  if (count > 0 && entrySize !== 16 + 6 * word) throw new DamagedElf("its section headers have the wrong size");
  const table = await layout.part("section header table", offset, count * entrySize, MAX_TABLE_BYTES);
  const rows = Array.from({ length: count }, (_, index) => {
    const field = (at: number, length: number) => layout.unsigned(table, index * entrySize + at, length);
    const size = field(4, 4) === SHT_NOBITS ? 0 : field(8 + 3 * word, word);
    return { nameAt: field(0, 4), offset: field(8 + 2 * word, word), size };
  });
  const names = await layout.part(
    "section names",
    rows[namesAt]?.offset ?? 0,
    rows[namesAt]?.size ?? 0,
    MAX_TABLE_BYTES,
  );
  const sections = rows.map(({ nameAt, ...place }) => ({
    ...place,
    name: names.toString("latin1", nameAt, names.indexOf(0, nameAt)),
  }));
  const ends = [...sections, ...layout.segments].map((part) => (part.size > 0 ? part.offset + part.size : 0));
  return { sections, end: ends.reduce((last, end) => Math.max(last, end), offset + table.length) };
}
