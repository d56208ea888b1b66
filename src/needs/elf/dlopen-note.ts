import { unlessFailing } from "../../failure.js";
import { type BytePath, fromText } from "../../fileset/paths.js";
import { DamagedElf, type ElfLayout } from "./layout.js";

/** A library that a file says it may open while it runs. */
export interface DlopenEntry {
  /** Alternatives, the best first. */
  readonly names: readonly BytePath[];
  readonly required: boolean;
}

const PT_NOTE = 4;
const NT_FDO_DLOPEN_METADATA = 0x407c0c0a;
const NOTE_HEADER_BYTES = 12;
const MAX_NOTE_BYTES = 1024 * 1024;

/** The required and recommended entries of `.note.dlopen`. Suggested ones are left out. */
export async function readDlopenNotes(layout: ElfLayout): Promise<DlopenEntry[]> {
  const segments = layout.segments.filter(({ type }) => type === PT_NOTE);
  if (segments.reduce((sum, { size }) => sum + size, 0) > MAX_NOTE_BYTES) {
    throw new DamagedElf(`its notes are over the limit of ${MAX_NOTE_BYTES} bytes`);
  }
  const texts = await Promise.all(
    segments.map(async ({ offset, size, alignment }) =>
      dlopenTexts(layout, await layout.part("note segment", offset, size, MAX_NOTE_BYTES), alignment === 8 ? 8 : 4),
    ),
  );
  return texts.flat().flatMap(parseEntries);
}

function dlopenTexts(layout: ElfLayout, notes: Buffer, alignment: number): string[] {
  const aligned = (offset: number) => Math.ceil(offset / alignment) * alignment;
  const texts: string[] = [];
  for (let at = 0; at + NOTE_HEADER_BYTES <= notes.length; ) {
    const ownerEnd = at + NOTE_HEADER_BYTES + layout.unsigned(notes, at, 4);
    const end = aligned(ownerEnd) + layout.unsigned(notes, at + 4, 4);
    const isDlopen = layout.unsigned(notes, at + 8, 4) === NT_FDO_DLOPEN_METADATA;
    if (isDlopen && notes.toString("latin1", at + NOTE_HEADER_BYTES, ownerEnd) === "FDO\0") {
      texts.push(notes.toString("utf8", aligned(ownerEnd), end).split("\0", 1)[0] ?? "");
    }
    at = aligned(end);
  }
  return texts;
}

function parseEntries(text: string): DlopenEntry[] {
  const entries: unknown = unlessFailing(() => JSON.parse(text));
  if (entries === undefined) throw new DamagedElf("its dlopen note is not JSON");
  if (!Array.isArray(entries) || !entries.every(namesLibraries)) {
    throw new DamagedElf("its dlopen note does not list libraries");
  }
  return entries
    .filter(({ priority = "recommended" }) => priority === "required" || priority === "recommended")
    .map(({ soname, priority }) => ({ names: soname.map(fromText), required: priority === "required" }));
}

function namesLibraries(entry: unknown): entry is { soname: string[]; priority?: unknown } {
  const names = (entry as { soname?: unknown } | null)?.soname;
  const isName = (name: unknown) => typeof name === "string" && name !== "" && !name.includes("\0");
  return Array.isArray(names) && names.length > 0 && names.every(isName);
}
