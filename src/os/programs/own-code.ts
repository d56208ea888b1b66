// What native code that is not Debian's needs of Debian: that of a built tree, or of the image of `--from`.

import type { FileSet } from "../../fileset/entry.js";
import { cachedRead, type FileTree } from "../../fileset/file-tree.js";
import { type PathTest, subtreeGlobs } from "../../fileset/glob.js";
import { type BytePath, nameOf } from "../../fileset/paths.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import type { AvailableFiles } from "../../needs/available-files.js";
import { mapInBatches } from "../../needs/batches.js";
import { detectLibraries } from "../../needs/detectors/elf.js";
import type { NativeFile } from "../../needs/foreign.js";
import { Loaders } from "../../needs/loader/loaders.js";
import { SILENT } from "../../reporter.js";
import { addLockedAccounts } from "../packages/generated-accounts.js";
import { CONVENTIONAL_PACKAGES, CONVENTIONS, conventionsOf, filesOfConvention } from "./conventions.js";
import { readElfStrings } from "./references/elf-strings.js";
import { librariesIn } from "./references/mentions.js";
import { USES_SHELL } from "./references/references.js";
import { basePackages, PackageScope, readInstallation } from "./scope.js";
import { ProgramSelection } from "./selection.js";
import type { Wanted } from "./wanted.js";

/** What one ELF file uses. Plain data, which stays the same through most edits of a program. */
export interface CodeUse {
  readonly by: BytePath;
  /** Its loader and libraries in the root, with the links on the way. */
  readonly libraries: readonly Wanted[];
  /** Positions in `CONVENTIONS`. */
  readonly conventions: readonly number[];
  /** The names of libraries that it may open at run time. */
  readonly opens: readonly string[];
  readonly usesShell: boolean;
}

/** Each holds up to two sections in memory. */
const FILES_AT_ONCE = 16;

/** `available` has the files among its selected ones. */
export async function usesOf(
  files: readonly NativeFile[],
  available: AvailableFiles,
  excludes: PathTest,
): Promise<CodeUse[]> {
  const context = { available, loaders: new Loaders(available, excludes) };
  const useOf = async ({ entry, elf }: NativeFile): Promise<CodeUse> => {
    const [needs, strings] = await Promise.all([
      detectLibraries(entry, context),
      readElfStrings(entry.size, (offset, length) => available.read(entry, offset, length)),
    ]);
    const libraries = needs.flatMap((need) => {
      if (need.kind !== "needed" || need.found.entry.origin.kind !== "os") return [];
      // Where mkhere would make a link, Debian may have a library, which the loader takes unless it is told otherwise.
      const via = need.found.via.filter(({ origin }) => origin.kind !== "generated" || !(elf.rpath ?? elf.runpath));
      const steps = [need.found.entry, ...via].filter(({ path }) => !available.selected.has(path));
      const reason = { how: need.how, by: need.by.path };
      return steps.map(({ path }): Wanted => ({ path: `/${path}`, reason, need: "likely" }));
    });
    const mayOpen = strings.symbols.length < 2 || strings.symbols.includes("dlopen\0");
    const isProgram = elf.interpreter !== undefined || elf.needed.length === 0;
    return {
      by: entry.path,
      libraries,
      conventions: conventionsOf(`/${entry.path}`, strings, true).map((one) => CONVENTIONS.indexOf(one)),
      opens: mayOpen ? librariesIn(strings.constants) : [],
      usesShell:
        !entry.fetched && (USES_SHELL.test(strings.symbols) || (isProgram && strings.constants.includes("/bin/sh"))),
    };
  };
  return mapInBatches(files, FILES_AT_ONCE, useOf);
}

/** `openable` are the libraries that count if the code merely names them. */
export function wantedByCode(scope: PackageScope, uses: readonly CodeUse[], openable: readonly BytePath[]): Wanted[] {
  const byName = new Map(openable.map((path) => [nameOf(path), path]));
  const likely = (path: BytePath, how: string, by: BytePath): Wanted => ({ path, reason: { how, by }, need: "likely" });
  return uses.flatMap(({ by, libraries, conventions, opens, usesShell }) => [
    ...libraries,
    ...CONVENTIONS.flatMap((one, at) => (conventions.includes(at) ? filesOfConvention(scope, one, by) : [])),
    ...opens.flatMap((name) => byName.get(name) ?? []).map((path) => likely(path, "a library named in", by)),
    ...(usesShell ? [likely("/bin/sh", "the shell for", by)] : []),
  ]);
}

/** Debian's files for the code of a built tree. `declared` are the packages that it was built with. */
export function selectForCode(
  root: FileTree,
  uses: readonly CodeUse[],
  declared: readonly string[],
  exclude: readonly string[],
): Promise<FileSet> {
  return cachedRead(root, ["files for code", [uses, declared, exclude]], async (files) => {
    const installation = await readInstallation(files);
    const linked = uses.flatMap(({ libraries }) =>
      libraries.flatMap(({ path }) => installation.database.owners.get(path)?.[0]?.name ?? []),
    );
    const names = [...new Set([...linked, ...declared, ...CONVENTIONAL_PACKAGES, ...basePackages(installation)])];
    const scope = new PackageScope(installation, names, []);
    const excludes = subtreeGlobs(exclude, await MergedUsr.of(files));
    const selection = new ProgramSelection(scope, [], excludes, { keepsSideFiles: true });
    const openable = new PackageScope(installation, declared, []).libraries;
    for (const wanted of wantedByCode(scope, uses, openable)) selection.want(wanted);
    await selection.finish(SILENT, "");
    await addLockedAccounts(selection.collector);
    return selection.collector.entries;
  });
}
