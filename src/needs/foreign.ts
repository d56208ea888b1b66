import type { Entry } from "../fileset/entry.js";
import { type AvailableFiles, nativeProgram } from "./available-files.js";
import { mapInBatches } from "./batches.js";
import type { Elf } from "./elf/elf.js";
import { canLoad } from "./elf/machines.js";
import { muslInterpreterOf } from "./loader/musl.js";

/** Sources and data, which are most of a dependency's files, and need not be opened. */
export const NEVER_CODE =
  /\.([cm]?[jt]sx?|json|map|md|txt|py[ci]?|rb|php|p[lm]|go|rs|[ch]|html?|css|svg|png|ya?ml|xml|class|jar)$/;
/** The C libraries of the BSDs and of Solaris. */
const OTHER_LIBC = /^libc\.so\.(?!6(\.1)?$)/;
const FILES_AT_ONCE = 1024;

export interface NativeFile {
  readonly entry: Entry;
  readonly elf: Elf;
}

/** The ELF files that can run here. npm packages and wheels also carry copies for other CPUs and C libraries. */
export async function nativeAmong(entries: readonly Entry[], available: AvailableFiles): Promise<NativeFile[]> {
  const shell = await nativeProgram(available.root.files);
  const nativeOf = async (entry: Entry): Promise<NativeFile[]> => {
    const { elf } = await available.inspect(entry);
    if (!elf || (shell && !canLoad(shell.machine, elf.machine))) return [];
    if (elf.needed.some((name) => OTHER_LIBC.test(name)) || elf.interpreter?.startsWith("/system/")) return [];
    const musl = muslInterpreterOf(elf);
    return musl === undefined || (await available.find(musl)) ? [{ entry, elf }] : [];
  };
  const candidates = entries.filter(({ type, path }) => type === "file" && !NEVER_CODE.test(path));
  return (await mapInBatches(candidates, FILES_AT_ONCE, nativeOf)).flat();
}
