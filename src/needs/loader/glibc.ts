import { type BytePath, parentOf } from "../../fileset/paths.js";
import type { AvailableFiles } from "../available-files.js";
import type { ElfMachine } from "../elf/layout.js";
import { machineConventionsOf } from "../elf/machines.js";
import { configuredDirectories } from "./ld-so-conf.js";
import { CUSTOMARY_DIRECTORIES, expand, type LoadedObject, type Loader, loadChainOf } from "./loader.js";

/** The search of ld.so(8). An export may have no `ld.so.cache`, so there only the built-in directories are standard. */
export async function glibcLoader(
  available: AvailableFiles,
  machine: ElfMachine,
  interpreter?: BytePath,
): Promise<Loader> {
  const conventions = machineConventionsOf(machine);
  const [lib, configured] = await Promise.all([
    libraryDirectory(available, [interpreter, conventions?.glibcLoader]),
    configuredDirectories(available),
  ]);
  const tokens = { LIB: lib, PLATFORM: conventions?.platform };
  const standard = [`/${lib}`, `/usr/${lib}`, "/lib", "/usr/lib"];
  const listed = (list: BytePath | undefined, object: LoadedObject) =>
    list?.split(":").flatMap((directory) => expand(directory, object, tokens) ?? []) ?? [];
  return {
    standard,
    searched: [...configured, ...standard, ...CUSTOMARY_DIRECTORIES],
    unwinder: "libgcc_s.so.1",
    variantsIn: "glibc-hwcaps",
    provides: () => false,
    // RUNPATH applies to the object alone. RPATH is inherited, but ignored where there is a RUNPATH.
    ownDirectories: (object) =>
      object.elf.runpath !== undefined
        ? listed(object.elf.runpath, object)
        : loadChainOf(object).flatMap((one) => (one.elf.runpath === undefined ? listed(one.elf.rpath, one) : [])),
    ownFile: (name, object) => expand(name, object, tokens),
    searchesStandardFor: (object) => !object.elf.skipsDefaultPath,
  };
}

/** Such as `lib/x86_64-linux-gnu`: glibc installs its loader into the first directory that the loader searches. */
async function libraryDirectory(
  available: AvailableFiles,
  loaders: readonly (BytePath | undefined)[],
): Promise<BytePath> {
  for (const loader of loaders) {
    const found = loader === undefined ? undefined : await available.find(loader);
    const directory = parentOf(found?.entry.path ?? "").replace(/^usr\//, "");
    if (/^lib\w*(\/[^/]+-linux-[^/]+)?$/.test(directory)) return directory;
  }
  return "lib";
}
