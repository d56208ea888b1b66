import type { Entry } from "../../fileset/entry.js";
import type { EntryBytes } from "../../fileset/entry-bytes.js";
import { mapInBatches } from "../batches.js";
import { DamagedElf, ElfLayout, isElf } from "./layout.js";

const HEAD_BYTES = 1024;
/** Each read of a host's file opens it. */
const AT_ONCE = 200;
const LIBRARY = /\.(so(\.[^/]*)?|node)$/;

/** Looks at each program and library among the entries. Gives no result for a damaged one: the search for needs warns of that. */
export async function readElfFiles<T>(
  entries: readonly Entry[],
  bytes: EntryBytes,
  look: (layout: ElfLayout, entry: Entry) => Promise<T[]>,
): Promise<T[]> {
  const candidates = entries.filter(({ type, mode, path }) => type === "file" && (mode & 0o111 || LIBRARY.test(path)));
  const lookAt = async (entry: Entry): Promise<T[]> => {
    const read = (offset: number, length: number) => bytes.read(entry, offset, length);
    const head = await read(0, Math.min(entry.size, HEAD_BYTES));
    try {
      const layout = isElf(head) ? await ElfLayout.read(head, entry.size, read) : undefined;
      return layout ? await look(layout, entry) : [];
    } catch (error) {
      if (error instanceof DamagedElf) return [];
      throw error;
    }
  };
  return (await mapInBatches(candidates, AT_ONCE, lookAt)).flat();
}
