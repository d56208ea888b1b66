import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import { AvailableFiles, nativeProgram } from "../../needs/available-files.js";
import { glibcLoader } from "../../needs/loader/glibc.js";
import type { Rootfs } from "../rootfs.js";
import type { Derivation } from "./derivation.js";
import { type CachedLibrary, encodeLdCache } from "./ld-cache-format.js";

/** The names that ldconfig looks at. */
const LIBRARY_NAME = /^(lib|ld-|ld64\.|ld\.).*?(?<=\.)so/;

/**
 * Lists the export's own libraries, since programs such as Python's `ctypes` run `ldconfig -p` to find them. An
 * archive gets none: it would replace the cache of what it is unpacked over.
 */
export async function updateLdCache({ job, files, root: { tree: root }, isWhole, index }: Derivation): Promise<void> {
  // The programs of the user's image get the libraries that they got there.
  const existing = files.find(index)?.origin;
  if (!isWhole || (existing?.kind === "os" && existing.inImage)) return;
  const available = AvailableFiles.ofExport(job.entries, root);
  const native = await nativeProgram(root.files);
  if (!native) return;

  // The built-in directories come first: they are all that the loader searches without a cache, and the cache
  // must not change which library a program gets.
  const { standard, searched } = await glibcLoader(available, native.machine, native.interpreter);
  const found = await Promise.all(
    candidatesIn(files, [...standard, ...searched]).map((path) => libraryAt(files, available, path)),
  );
  // Several names lead to one library. Prefer the path that ends in the name that is asked for.
  const unique = new Map<string, CachedLibrary>();
  const isExact = ({ name, path }: CachedLibrary) => nameOf(path) === name;
  for (const library of found.filter((one) => one !== undefined)) {
    const key = `${library.name}\0${files.resolve(library.path)}`;
    const first = unique.get(key);
    if (!first || (isExact(library) && !isExact(first))) unique.set(key, library);
  }
  files.write(index, encodeLdCache([...unique.values()], native.machine.littleEndian).toString("latin1"));
}

/** In the order of the directories. One that has several names counts under the first. */
function candidatesIn(files: Rootfs, directories: readonly BytePath[]): BytePath[] {
  const named = files.entries.filter(({ path }) => LIBRARY_NAME.test(nameOf(path)));
  const real = directories.map((directory) => files.resolve(directory));
  return directories.flatMap((directory, at) => {
    if (real.indexOf(real[at]) < at) return [];
    const inside = named.filter(({ path }) => parentOf(path) === real[at]);
    return inside.map(({ path }) => `${directory.replace(/\/+$/, "")}/${nameOf(path)}`);
  });
}

/** As in ldconfig, a library is listed by its soname, and a link such as `libz.so` by its own name. */
async function libraryAt(files: Rootfs, available: AvailableFiles, path: BytePath): Promise<CachedLibrary | undefined> {
  const entry = files.find(path);
  const elf = entry && (await available.inspect(entry)).elf;
  if (!elf) return undefined;
  const own = nameOf(path);
  const isLinkerName = own.endsWith(".so") && elf.soname?.startsWith(own) && nameOf(entry.path) !== own;
  return { name: isLinkerName ? own : (elf.soname ?? own), path, machine: elf.machine };
}
