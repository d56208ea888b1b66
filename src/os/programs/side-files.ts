// A package has more than the wanted programs use: other tools, and plug-ins for other users of a library.

import { remembered } from "../../fileset/memo.js";
import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import type { InstalledPackage } from "../dpkg/status.js";
import type { FileCollector } from "../files/collector.js";
import { isSharedDirectory } from "../packages/generated-directories.js";
import { kindOf } from "./file-kinds.js";
import { languageOfModule } from "./languages.js";
import type { Candidate } from "./lookup.js";
import type { References } from "./references/references.js";
import type { PackageScope } from "./scope.js";

/** The name in `/etc/NAME.conf`, or of a program's own directory. */
const TOOL_IN_PATH = /^\/etc\/([\w-]+)\.\w+$|^\/usr\/(?:share|libexec|lib(?:\/[^/]+-linux-[^/]+)?)\/([\w-]+)(?:\/|$)/;

type Test = (candidate: Candidate, owner: InstalledPackage) => boolean;

/** Keeps back files that only came with their package, until something in the export shows a use for them. */
export class SideFiles {
  readonly #commandsBySource = new Map<string, Map<string, BytePath>>();
  #waiting: { candidate: Candidate; isUnused(): boolean }[] = [];

  constructor(
    private readonly scope: PackageScope,
    private readonly added: readonly InstalledPackage[],
    private readonly references: References,
    private readonly collector: FileCollector,
  ) {}

  /** Whether the file must wait. */
  holdsFile(candidate: Candidate): boolean {
    return this.#holds(candidate, (...file) => this.#isOfOtherTool(...file) || this.#isForOtherUsers(...file));
  }

  /** Whether the commands that a script calls must wait. */
  holdsCalls(candidate: Candidate): boolean {
    return this.#holds(candidate, () => this.#isUnnamedScript(candidate));
  }

  /** The files that need wait no longer. */
  release(): Candidate[] {
    const ready = new Set(this.#waiting.filter(({ isUnused }) => !isUnused()));
    this.#waiting = this.#waiting.filter((one) => !ready.has(one));
    return [...ready].map(({ candidate }) => candidate);
  }

  #holds(candidate: Candidate, test: Test): boolean {
    const owner = this.scope.ownerOf(candidate.found.path);
    if (owner === undefined || !candidate.wanted.withPackage) return false;
    // A `+` package that has none of the programs is there for its files.
    if (this.added.includes(owner) && !this.references.namedPackages.has(owner)) return false;
    const isUnused = (): boolean => test(candidate, owner);
    if (!isUnused()) return false;
    this.#waiting.push({ candidate, isUnused });
    return true;
  }

  /** The directory, the configuration or the real file of a command that is neither exported nor mentioned. */
  #isOfOtherTool({ found: { path }, inspection }: Candidate, owner: InstalledPackage): boolean {
    if (kindOf(path) !== "run time") return false;
    const [, inEtc, inUsr] = TOOL_IN_PATH.exec(path) ?? [];
    const names = [inEtc ?? inUsr ?? [], inspection.elf?.interpreter ? nameOf(path) : []].flat();
    return names.some((name) => {
      const command = this.#commandsFrom(owner.sourceName).get(name);
      if (command === undefined || owner.sourceName.includes(name) || owner.name.startsWith(name)) return false;
      return !this.collector.get(command) && !this.references.isMentioned(name);
    });
  }

  /** In a library's package: a program that nothing names, or a plug-in that would bring more libraries. */
  #isForOtherUsers({ found: { path }, inspection: { elf }, needs }: Candidate, owner: InstalledPackage): boolean {
    const { scope, references } = this;
    if (!elf || kindOf(path) !== "run time" || languageOfModule(path)) return false;
    if (references.isOwn(owner) || scope.pathsOf(owner, "library").length === 0) return false;
    if (references.isMentioned(nameOf(path))) return false;
    if (elf.interpreter !== undefined) return true;
    const isLacking = (library: BytePath): boolean =>
      !this.collector.get(library) && (scope.ownerOf(library) ?? owner).sourceName !== owner.sourceName;
    if (!needs.some((need) => kindOf(need.path) === "library" && isLacking(need.path))) return false;
    // Programs and modules may well use the plug-ins of a library that they depend on themselves.
    const isUser = (one: InstalledPackage): boolean =>
      references.isOwn(one) || (one.sourceName !== owner.sourceName && scope.pathsOf(one, "library").length === 0);
    const dependsOnIt = (one: InstalledPackage): boolean =>
      scope.dependenciesOf(one).some(({ sourceName }) => sourceName === owner.sourceName);
    return ![...scope.packages].some((one) => dependsOnIt(one) && isUser(one));
  }

  /** A program finds its script by name, or else by the directory, as Git does its commands. */
  #isUnnamedScript({ found: { path }, inspection }: Candidate): boolean {
    if (!inspection.script || path.startsWith("/etc/") || languageOfModule(path)) return false;
    const directory = parentOf(path);
    const above = isSharedDirectory(parentOf(directory)) ? `${nameOf(parentOf(directory))}/` : "";
    const names = [nameOf(path).replace(/\.\w+$/, ""), above + nameOf(directory)];
    return !names.some((name) => this.references.isMentioned(name));
  }

  #commandsFrom(source: string): Map<string, BytePath> {
    return remembered(this.#commandsBySource, source, () => {
      const family = [...this.scope.packages].filter(({ sourceName }) => sourceName === source);
      const commands = family.flatMap((one) => this.scope.pathsOf(one, "command"));
      return new Map(commands.map((path) => [nameOf(path), path]));
    });
  }
}
