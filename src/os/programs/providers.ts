import { MkhereError } from "../../failure.js";
import { placeInRoot } from "../../fileset/container-paths.js";
import { type BytePath, fromText, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { type Resolved, resolvePath } from "../../fileset/resolve.js";
import { isExecutable } from "../../needs/inspect.js";
import { suggestion } from "../../wording.js";
import { parsePackageWord } from "../dpkg/package-word.js";
import type { OsRoot } from "../os-target.js";
import { isAvailable } from "../packages/left-out.js";
import { COMMAND_DIRECTORIES, kindOf } from "./file-kinds.js";
import type { ProgramRequest } from "./request.js";
import { basePackages, type Installation, PackageScope } from "./scope.js";

interface Program extends Resolved {
  /** The path by which it was found. */
  readonly spelling: BytePath;
}

/** The file that a program's name or path stands for, if one of the scope's packages has it. */
export async function findInScope(scope: PackageScope, program: string): Promise<Program | undefined> {
  for (const spelling of pathsFor(program).map(fromText)) {
    const found = await resolvePath(scope.files, spelling);
    if (found && isExecutable(found.metadata) && scope.ownerOf(found.path)) return { ...found, spelling };
  }
  return undefined;
}

/** A program of the `--from` image that is not Debian's, or not where Debian's are, comes with that image's files. */
export async function withoutOwnPrograms(
  { imagePath, files }: OsRoot,
  { database }: Installation,
  request: ProgramRequest,
): Promise<ProgramRequest> {
  if (!imagePath) return request;
  const isOwn = async (program: string): Promise<boolean> => {
    for (const path of program.startsWith("/") ? [program] : imagePath.map((one) => `${one}/${program}`)) {
      const found = await resolvePath(files, placeInRoot(fromText(path)));
      if (!isExecutable(found?.metadata)) continue;
      const isElsewhere = path !== program && !COMMAND_DIRECTORIES.includes(parentOf(path));
      return isElsewhere || !database.owners.has(found?.path ?? "");
    }
    return false;
  };
  const own = await Promise.all(request.programs.map(isOwn));
  return { ...request, programs: request.programs.filter((_, at) => !own[at]) };
}

/** Decides which package each program comes from. It installs nothing. */
export class Providers {
  #index?: Promise<ReadonlyMap<string, readonly string[]>>;

  constructor(
    private readonly root: OsRoot,
    private readonly request: ProgramRequest,
  ) {}

  /** Besides the `+` packages. Ask again after installing them: a package may lack the program of its name. */
  async find(installation: Installation): Promise<string[]> {
    const { programs, packages, leftOut } = this.request;
    const scopeOf = (names: readonly string[]) => new PackageScope(installation, names, leftOut);
    const added = scopeOf(packages);
    const base = scopeOf(basePackages(installation));
    const pending = packages.filter((name) => added.named(name) === undefined);
    const found = new Set<string>();
    for (const program of programs) {
      if (await findInScope(added, program)) continue;
      const name = nameOf(program);
      const namesake = installation.database.installed.some((one) => one.name === name);
      const provider =
        (await packageIn(base, program)) ??
        (namesake && (await findInScope(scopeOf([name]), program)) ? name : undefined) ??
        (await this.#installedProvider(installation, program, pending)) ??
        (!namesake && (await this.#isAvailable(name))
          ? name
          : await this.#indexedProvider(installation, program, pending));
      if (provider === name && (await this.#isDisplaced(name, pending))) continue;
      if (provider !== undefined) found.add(provider);
    }
    return [...found];
  }

  /** A `+` package that cannot be installed beside the package of a program's name is taken to have the program. */
  async #isDisplaced(name: string, pending: readonly string[]): Promise<boolean> {
    if (pending.length === 0) return false;
    const ask = async (): Promise<string[]> => {
      const alone = await this.root.wouldInstall(pending);
      const both = await this.root.wouldInstall([...pending, name]);
      return alone.length > 0 && both.length === 0 ? [name] : [];
    };
    return (await this.root.recall(`whether ${pending.join(" ")} would displace ${name}`, ask, [])).length > 0;
  }

  /** Saves fetching the index, and knows alternatives, which the index does not. */
  async #installedProvider(installation: Installation, program: string, pending: readonly string[]) {
    if (pending.length > 0) return undefined;
    const everything = installation.database.installed.map(({ name }) => name);
    const owner = await packageIn(new PackageScope(installation, everything, this.request.leftOut), program);
    const name = nameOf(program);
    // python3-minimal has the command, but the package python3 is what makes it whole.
    const isPart = owner?.startsWith(`${name}-`) && !everything.includes(name) && (await this.#isAvailable(name));
    return isPart ? name : owner;
  }

  /** Undefined if it will come with the `+` packages that are not installed yet. */
  async #indexedProvider(installation: Installation, program: string, pending: readonly string[]) {
    const { by, leftOut } = this.request;
    const spellings = pathsFor(program).flatMap((path) => [path, `/usr${path}`, path.replace(/^\/usr(?=\/)/, "")]);
    const listed = await this.root.recall(`the packages that have ${program}`, async () => {
      const index = await this.#fileIndex();
      return [...new Set(spellings.flatMap((path) => index.get(path) ?? []))].sort();
    });
    const candidates = listed.filter((name) => !leftOut.includes(name));
    if (pending.length > 0) {
      const ask = async () => (await this.root.wouldInstall(pending)).filter((name) => candidates.includes(name));
      const question = `whether ${pending.join(" ")} would bring ${candidates.join(" ")}`;
      const coming = candidates.length > 0 ? await this.root.recall(question, ask) : [];
      const has = new PackageScope(installation, [...this.request.packages, ...coming], leftOut);
      if (candidates.length === 0 || candidates.some((name) => coming.includes(name) || has.named(name)))
        return undefined;
    }
    if (candidates.length > 1) {
      throw new MkhereError(
        `${by}: several packages have the program ${program}: ${candidates.join(", ")}`,
        `Choose one by adding it, as in +${candidates[0]}.`,
      );
    }
    const isInstalled = installation.database.installed.some(({ name }) => name === candidates[0]);
    if (candidates[0] !== undefined && (!isInstalled || pending.length > 0)) return candidates[0];
    if (listed.length > candidates.length) {
      throw new MkhereError(
        `${by}: ${program} is in ${listed.join(", ")}, which is left out`,
        "Drop one of the two words.",
      );
    }
    throw unknownProgram(this.request, program, installation, await this.#fileIndex());
  }

  #fileIndex(): Promise<ReadonlyMap<string, readonly string[]>> {
    const { programs } = this.request;
    this.#index ??= this.root.fileIndex(
      programs.filter((one) => one.startsWith("/") && !/\/(s?bin|games)\/[^/]+$/.test(one)),
    );
    return this.#index;
  }

  async #isAvailable(name: string): Promise<boolean> {
    if (name.length < 2 || parsePackageWord(name)?.name !== name || this.request.leftOut.includes(name)) return false;
    return isAvailable(this.root, name);
  }
}

function pathsFor(program: string): string[] {
  return program.startsWith("/") ? [program] : COMMAND_DIRECTORIES.map((directory) => `${directory}/${program}`);
}

/** For a link such as `gcc`, the package that has the link: it depends on the one that has the file. */
async function packageIn(scope: PackageScope, program: string): Promise<string | undefined> {
  const found = await findInScope(scope, program);
  const steps = found ? [...found.links.filter(({ path }) => kindOf(path) === "command"), found] : [];
  return steps.map(({ path }) => scope.ownerOf(path)).find(Boolean)?.name;
}

function unknownProgram(
  { by }: ProgramRequest,
  program: string,
  { database }: Installation,
  index: ReadonlyMap<string, readonly string[]>,
): MkhereError {
  const name = nameOf(program);
  const installed = [...database.owners.keys()].filter((path) => /\/(s?bin|games)\/[^/]+$/.test(path)).map(toText);
  const paths = [...installed, ...index.keys()];
  const commands = paths.filter((path) => kindOf(path) === "command").map(nameOf);
  const elsewhere = paths.find((path) => nameOf(path) === name && path !== program);
  const otherwise = "If a package provides it as an alternative, or you mean a package, add that as +PACKAGE.";
  const isPackage = database.installed.some((one) => one.name === name);
  const remedy = elsewhere
    ? `Did you mean ${elsewhere}${index.has(elsewhere) ? ` (in ${index.get(elsewhere)?.join(", ")})` : ""}? ${otherwise}`
    : suggestion(name, commands, isPackage ? `${name} is a package: name its programs, or write +${name}.` : otherwise);
  return new MkhereError(`${by}: no package has a program ${program}`, remedy);
}
