import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import type { AvailableFiles, Found } from "../available-files.js";
import type { Elf } from "../elf/elf.js";
import { machineConventionsOf } from "../elf/machines.js";
import { CUSTOMARY_DIRECTORIES, expand, type LoadedObject, type Loader, loadChainOf, type OwnPath } from "./loader.js";

const LOADER_NAME = /^ld-musl-(.+)\.so\.1$/;
const BUILT_IN_PATH = ["/lib", "/usr/local/lib", "/usr/lib"];
const PART_OF_LIBC = /^lib(c|pthread|rt|m|dl|util|xnet)\./;

/** The path of musl's loader, if the file is linked against musl. A library shows that by its name for libc. */
export function muslInterpreterOf(elf: Elf): BytePath | undefined {
  if (elf.interpreter !== undefined) return LOADER_NAME.test(nameOf(elf.interpreter)) ? elf.interpreter : undefined;
  const isMusl = elf.needed.some((name) => name === "libc.so" || name.startsWith("libc.musl-"));
  const name = machineConventionsOf(elf.machine)?.muslName;
  return isMusl && name !== undefined ? `/lib/ld-musl-${name}.so.1` : undefined;
}

export async function muslLoader(available: AvailableFiles, interpreter: BytePath): Promise<Loader> {
  const configuration = await pathFileOf(available, interpreter);
  const lines = configuration === undefined ? [] : (await available.text(configuration.entry)).split(/[:\n]/);
  const configured = lines.filter((directory) => directory.startsWith("/"));
  const standard = configured.length > 0 ? configured : BUILT_IN_PATH;
  return {
    standard,
    searched: [...standard, ...CUSTOMARY_DIRECTORIES],
    configuration: configured.length > 0 ? configuration : undefined,
    provides: (name) => PART_OF_LIBC.test(name),
    ownDirectories: (object) => loadChainOf(object).flatMap(directoriesOf),
    ownFile: (name) => (name.startsWith("/") ? { path: name, reliable: true } : undefined),
    searchesStandardFor: () => true,
  };
}

async function pathFileOf(available: AvailableFiles, interpreter: BytePath): Promise<Found | undefined> {
  const name = nameOf(interpreter).replace(LOADER_NAME, "ld-musl-$1.path");
  const [loader, file] = await Promise.all([
    available.find(interpreter),
    available.find(`${parentOf(parentOf(interpreter))}/etc/${name}`),
  ]);
  // The OS's file describes the OS's musl, and would hide the libraries of one that a recipe built.
  return loader?.entry.origin.kind === "recipe" && file?.entry.origin.kind === "os" ? undefined : file;
}

/** In musl RUNPATH is inherited like RPATH, and a list with any token but `$ORIGIN` is ignored. */
function directoriesOf(object: LoadedObject): OwnPath[] {
  const list = object.elf.runpath ?? object.elf.rpath;
  if (list === undefined || /\$(?!ORIGIN|\{ORIGIN\})/.test(list)) return [];
  return list.split(/[:\n]/).flatMap((directory) => expand(directory, object) ?? []);
}
