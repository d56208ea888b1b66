import { MkhereError } from "../../failure.js";
import type { FileSet } from "../../fileset/entry.js";
import { subtreeGlobs } from "../../fileset/glob.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import type { Reporter } from "../../reporter.js";
import { addAlternatives } from "../dpkg/alternatives.js";
import { identityOf } from "../dpkg/status.js";
import { addLockedAccounts } from "../packages/generated-accounts.js";
import { addGeneratedFiles } from "../packages/generated-files.js";
import { checkLeftOut } from "../packages/left-out.js";
import type { OsRoot } from "../targets/os-target.js";
import { CONVENTIONAL_PACKAGES, SCRATCH_DIRECTORIES } from "./conventions.js";
import { findProgram, Providers } from "./providers.js";
import type { ProgramRequest } from "./request.js";
import { basePackages, type Installation, readInstallation, Scope } from "./scope.js";
import { ProgramSelection } from "./selection.js";
import { withInterpreters } from "./undeclared.js";

/** The packages that must be installed for a request. This installs none of them. */
export async function packagesFor(root: OsRoot, request: ProgramRequest): Promise<string[]> {
  // Only installing a local file shows which programs it has.
  if (request.packages.some((word) => word.endsWith(".deb"))) return fixedPackages(request);
  const installation = await readInstallation(root.files);
  const providers = await new Providers(root, request).find(installation);
  const wider = await withInterpreters(scopeOf(installation, request, providers), request);
  if (wider !== request) return packagesFor(root, wider);
  return [...new Set([...providers, ...fixedPackages(request)])];
}

/** Installs what is missing, and selects the programs with all that they need at run time. */
export async function selectPrograms(
  root: OsRoot,
  words: ProgramRequest,
  exclude: readonly string[],
  reporter: Reporter,
): Promise<FileSet> {
  const { scope, providers, request } = await installPrograms(root, words);
  const { by } = request;
  const added = request.packages.flatMap((name) => scope.named(name) ?? []);
  const selection = new ProgramSelection(scope, added, subtreeGlobs(exclude, await MergedUsr.of(root.files)));
  const { collector } = selection;

  const how = `listed by ${by}`;
  for (const program of request.programs) {
    const found = await findProgram(scope, program);
    if (found) selection.want({ path: found.spelling, reason: { how }, need: "named" });
  }
  await selection.complete();
  for (const one of added) selection.wantPackage(one, "added", { how });
  for (const one of providers.flatMap((name) => scope.named(name) ?? [])) {
    if (!one.essential) selection.wantPackage(one, "run-time files", { how: `installed for ${by}` });
  }
  for (const path of SCRATCH_DIRECTORIES)
    selection.want({ path, reason: { how: "for temporary files" }, need: "data" });
  await selection.complete();

  await addAlternatives(collector);
  const chosen = [...selection.packages].map(
    ([one, { reason }]) => [one, { reason, origin: { kind: "os", package: identityOf(one) } }] as const,
  );
  await addGeneratedFiles(collector, scope.installation.database, new Map(chosen), reporter, by);
  await addLockedAccounts(collector);
  return collector.entries;
}

function fixedPackages({ packages, leftOut }: ProgramRequest): string[] {
  return [...packages, ...CONVENTIONAL_PACKAGES.filter((name) => !leftOut.includes(name))];
}

function scopeOf(installation: Installation, request: ProgramRequest, providers: readonly string[]): Scope {
  const names = [...providers, ...fixedPackages(request), ...basePackages(installation)];
  return new Scope(installation, names, request.leftOut);
}

/** Also returns the request with its scripts' interpreters, and with the names of its packages in place of local files. */
export async function installPrograms(
  root: OsRoot,
  words: ProgramRequest,
): Promise<{ scope: Scope; providers: string[]; request: ProgramRequest }> {
  await root.install(fixedPackages(words), words.by);
  const request = { ...words, packages: words.packages.map((word) => root.packageNamed(word)) };
  const finder = new Providers(root, request);
  const tried = new Set<string>();
  for (;;) {
    const installation = await readInstallation(root.files);
    const providers = await finder.find(installation);
    const installed = new Set(installation.database.installed.map(({ name }) => name));
    const missing = providers.filter((name) => !installed.has(name));
    if (missing.length === 0) {
      const scope = scopeOf(installation, request, providers);
      const wider = await withInterpreters(scope, request);
      if (wider !== request) return installPrograms(root, wider);
      await checkLeftOut(request.by, request.leftOut, installation.database.installed, root);
      return { scope, providers, request };
    }
    // Two packages that conflict remove each other.
    const removed = missing.find((name) => tried.has(name));
    if (removed !== undefined) {
      throw new MkhereError(
        `${request.by}: ${removed} does not stay installed`,
        "It may conflict with another of the packages: export them separately.",
      );
    }
    for (const name of missing) tried.add(name);
    await root.install(missing, request.by);
  }
}
