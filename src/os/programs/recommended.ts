import type { BytePath } from "../../fileset/paths.js";
import { AvailableFiles } from "../../needs/available-files.js";
import { parseRelations, parseStanzas } from "../dpkg/control-file.js";
import type { InstalledPackage } from "../dpkg/status.js";
import type { OsRoot } from "../os-target.js";
import type { PackageScope } from "./scope.js";

/**
 * The library packages that the programs' own code opens at run time by its dlopen notes, and that Debian only
 * recommends. systemd loads no kernel module without libkmod. `own` are the packages of the programs.
 */
export async function recommendedLibraries(
  root: OsRoot,
  scope: PackageScope,
  own: readonly string[],
): Promise<string[]> {
  const sources = new Set(own.map((name) => scope.named(name)?.sourceName));
  const libraries: string[] = [];
  for (const one of scope.packages) {
    const opened = sources.has(one.sourceName) ? await openedAndRecommended(scope, one) : [];
    if (opened.every((name) => scope.named(name))) continue;
    // A lock file that has no answer stays valid without them.
    libraries.push(...(await root.recall(`the libraries that ${one.name} opens`, async () => opened, [])));
  }
  return libraries;
}

async function openedAndRecommended(scope: PackageScope, one: InstalledPackage): Promise<string[]> {
  const field = parseStanzas(one.record)[0]?.fields.get("recommends") ?? "";
  const recommended = parseRelations(field)
    .flatMap((choices) => choices[0]?.name ?? [])
    .filter((name) => /^lib.*\d$/.test(name));
  if (recommended.every((name) => scope.named(name))) return [];
  const available = AvailableFiles.ofRoot(scope.files);
  const openedBy = async (path: BytePath): Promise<BytePath[]> => {
    const found = await available.find(path);
    const elf = found && (await available.inspect(found.entry)).elf;
    return elf?.dlopens.flatMap(({ names }) => names) ?? [];
  };
  const code = scope.contentsOf(one).filter(({ path, kind }) => kind === "command" || /\.so(\.|$)/.test(path));
  const sonames = (await Promise.all(code.map(({ path }) => openedBy(path)))).flat();
  const opened = new Set(sonames.map(packageOfSoname));
  return recommended.filter((name) => opened.has(name.replace(/t64$/, "")));
}

/** By Debian's policy, `libkmod.so.2` is in libkmod2 and `libbz2.so.1.0` in libbz2-1.0. */
function packageOfSoname(soname: BytePath): string {
  return soname
    .replace(/(?<=\d)\.so\./, "-")
    .replace(".so.", "")
    .replaceAll("_", "-")
    .toLowerCase();
}
