import { DamagedElf, ElfLayout, type ReadPart } from "../../../needs/elf/layout.js";
import { readSections } from "../../../needs/elf/sections.js";

/** The text in an ELF file, a byte to a character. Each string ends with a zero byte. */
export interface ElfStrings {
  /** The names of its dynamic symbols. Empty for a static program. */
  readonly symbols: string;
  /** Its string constants, among other constant data. */
  readonly constants: string;
}

/** Larger sections hold tables, such as ICU's, and their start is enough. */
const MAX_SECTION_BYTES = 12_000_000;

/** Reads two sections, which is a small part of most files. A file without section headers has no strings. */
export async function readElfStrings(size: number, read: ReadPart): Promise<ElfStrings> {
  const [symbols = "", constants = ""] = await readTexts([".dynstr", ".rodata"], size, read);
  return { symbols, constants };
}

/** The machine code. A compiler may put a string of a few letters into an instruction. */
export async function readElfCode(size: number, read: ReadPart): Promise<string> {
  const [code = ""] = await readTexts([".text"], size, read);
  return code;
}

/** Empty for a damaged file. */
async function readTexts(names: readonly string[], size: number, read: ReadPart): Promise<string[]> {
  try {
    const layout = await ElfLayout.read(await read(0, Math.min(size, 1024)), size, read);
    if (layout === undefined) return [];
    const { sections } = await readSections(layout);
    const textOf = async (name: string): Promise<string> => {
      const section = sections.find((one) => one.name === name);
      if (section === undefined) return "";
      const length = Math.min(section.size, MAX_SECTION_BYTES);
      return (await layout.part("section", section.offset, length, MAX_SECTION_BYTES)).toString("latin1");
    };
    return await Promise.all(names.map(textOf));
  } catch (error) {
    if (error instanceof DamagedElf) return [];
    throw error;
  }
}
