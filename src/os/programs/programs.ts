import type { FileSet } from "../../fileset/entry.js";
import { subtreeGlobs } from "../../fileset/glob.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import type { Reporter } from "../../reporter.js";
import { isLocalDeb } from "../dpkg/package-word.js";
import type { OsRoot } from "../os-target.js";
import { addLockedAccounts } from "../packages/generated-accounts.js";
import { checkLeftOut } from "../packages/left-out.js";
import { addApplets } from "./applets.js";
import { CONVENTIONAL_PACKAGES } from "./conventions.js";
import { findInScope, Providers, withoutOwnPrograms } from "./providers.js";
import { recommendedLibraries } from "./recommended.js";
import type { ProgramRequest } from "./request.js";
import { basePackages, PackageScope, readInstallation } from "./scope.js";
import { ProgramSelection } from "./selection.js";
import { withInterpreters } from "./undeclared.js";

/** The packages that must be installed for a request, as far as this root shows. */
export async function packagesFor(root: OsRoot, words: ProgramRequest): Promise<string[]> {
  // Only installing a local file shows which programs it has.
  if (words.packages.map(root.packageNamed).some(isLocalDeb)) return fixedPackages(words);
  const found = await findPackages(root, words);
  return [...new Set([...found.providers, ...found.libraries, ...fixedPackages(found.words)])];
}

/** Selects the programs with all that they need at run time, in a root that has `packagesFor` them. */
export async function selectPrograms(
  root: OsRoot,
  words: ProgramRequest,
  exclude: readonly string[],
  reporter: Reporter,
): Promise<FileSet> {
  const { scope, providers, request } = await findPackages(root, words);
  await lookUpPrograms(root, words);
  const { by } = request;
  const added = request.packages.flatMap((name) => scope.named(name) ?? []);
  const selection = new ProgramSelection(scope, added, subtreeGlobs(exclude, await MergedUsr.of(root.files)));
  const { collector } = selection;

  const how = `listed by ${by}`;
  for (const program of request.programs) {
    const found = await findInScope(scope, program);
    if (found) selection.want({ path: found.spelling, reason: { how }, need: "named" });
  }
  await selection.complete();
  for (const one of added) selection.wantPackage(one, "added", { how });
  for (const one of providers.flatMap((name) => scope.named(name) ?? [])) {
    if (!one.essential) selection.wantPackage(one, "run-time files", { how: `installed for ${by}` });
  }
  await selection.finish(reporter, by);
  const busybox = request.applets && (await findInScope(scope, "busybox"));
  if (busybox) await addApplets(collector, root, busybox.path);
  // The passwords in the user's own image are the user's choice.
  if (!root.imagePath) await addLockedAccounts(collector);
  return collector.entries;
}

export async function lookUpPrograms(root: OsRoot, { by, leftOut }: ProgramRequest): Promise<void> {
  if (leftOut.length > 0) await checkLeftOut(by, leftOut, root);
}

/** Those that a request needs whatever its programs are. */
export function fixedPackages({ packages, leftOut }: ProgramRequest): string[] {
  return [...packages, ...CONVENTIONAL_PACKAGES.filter((name) => !leftOut.includes(name))];
}

interface FoundPackages {
  readonly scope: PackageScope;
  readonly providers: readonly string[];
  /** Packages that the programs open at run time, and only recommend. */
  readonly libraries: readonly string[];
  /** The request with its scripts' interpreters. */
  readonly words: ProgramRequest;
  /** The same, with the keys of packages in place of the user's words for them. */
  readonly request: ProgramRequest;
}

async function findPackages(root: OsRoot, given: ProgramRequest): Promise<FoundPackages> {
  const installation = await readInstallation(root.files);
  const words = await withoutOwnPrograms(root, installation, given);
  const request = {
    ...words,
    packages: words.packages.map(root.packageNamed),
    leftOut: words.leftOut.map(root.packageNamed),
  };
  const providers = await new Providers(root, request).find(installation);
  const names = [...providers, ...fixedPackages(request), ...basePackages(installation)];
  const scope = new PackageScope(installation, names, request.leftOut);
  const wider = await withoutOwnPrograms(root, installation, await withInterpreters(scope, words));
  const isSame = wider.programs.length === words.programs.length && wider.packages.length === words.packages.length;
  if (!isSame) return findPackages(root, wider);
  const recommended = await recommendedLibraries(root, scope, [...providers, ...request.packages]);
  const libraries = recommended.filter((name) => !request.leftOut.includes(name));
  const whole =
    libraries.length > 0 ? new PackageScope(installation, [...names, ...libraries], request.leftOut) : scope;
  return { scope: whole, providers, libraries, words, request };
}
