import type { Entry, Metadata } from "../fileset/entry.js";
import { type Elf, readElf } from "./elf/elf.js";
import { DamagedElf, isElf, type ReadPart } from "./elf/layout.js";
import { parseShebang, type Shebang } from "./shebang.js";

/** The kind of a file, judged by its content. With none of these set, it is data. */
export interface Inspection {
  readonly elf?: Elf;
  readonly script?: Shebang;
  readonly damage?: string;
}

const DATA: Inspection = {};
/** Enough for a script's first line, and for the headers, interpreter and notes of most programs. */
const HEAD_BYTES = 1024;
/** A debug file has its program's headers but not the segments, so it would look damaged. */
const DEBUG_SYMBOLS = /^usr\/lib\/debug\/|\.debug$/;

export async function inspect(entry: Entry, read: ReadPart): Promise<Inspection> {
  if (entry.type !== "file" || entry.size < 3 || DEBUG_SYMBOLS.test(entry.path)) return DATA;
  const head = await read(0, Math.min(entry.size, HEAD_BYTES));
  if (!isElf(head)) return isExecutable(entry) ? { script: parseShebang(head) } : DATA;
  try {
    return { elf: await readElf(head, entry.size, read) };
  } catch (error) {
    if (error instanceof DamagedElf) return { damage: error.message };
    throw error;
  }
}

export function isExecutable(entry: Metadata | undefined): boolean {
  return entry?.type === "file" && (entry.mode & 0o111) !== 0;
}
