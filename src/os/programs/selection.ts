import type { Reason } from "../../fileset/entry.js";
import type { PathTest } from "../../fileset/glob.js";
import { type BytePath, nameOf } from "../../fileset/paths.js";
import type { Reporter } from "../../reporter.js";
import { type InstalledPackage, identityOf } from "../dpkg/status.js";
import { FileCollector, type Provenance } from "../files/collector.js";
import { addAlternatives } from "../packages/alternatives.js";
import { addGeneratedFiles } from "../packages/generated-files.js";
import { SCRATCH_DIRECTORIES } from "./conventions.js";
import { filesOfShare, SHARES, type Share, shareOfDependency } from "./dependencies.js";
import { kindOf } from "./file-kinds.js";
import { dropFirstData } from "./first-data.js";
import { type Language, languageOfInterpreter, languageOfModule, languageOfPackage, SHELL } from "./languages.js";
import { type Candidate, Lookup } from "./lookup.js";
import { References, type Referrer } from "./references/references.js";
import type { PackageScope } from "./scope.js";
import { SideFiles } from "./side-files.js";
import { isAtLeast, type Wanted } from "./wanted.js";

/** Grows an export from the wanted files until nothing in it asks for more. */
export class ProgramSelection {
  readonly collector: FileCollector;
  /** The packages whose files are taken, each with the reason. */
  readonly packages = new Map<InstalledPackage, { share: Share; reason: Reason }>();
  readonly #lookup: Lookup;
  readonly #references: References;
  readonly #sideFiles?: SideFiles;
  readonly #taken = new Map<BytePath, Referrer>();
  readonly #asked = new Set<string>();
  readonly #languages = new Set<Language>();
  /** What to do when a language's interpreter is taken. */
  #waiting: { language: Language; resume(): void }[] = [];
  #queue: Wanted[] = [];
  #unread = new Set<BytePath>();

  constructor(
    private readonly scope: PackageScope,
    added: readonly InstalledPackage[],
    excludes: PathTest,
    /** Set if the export has code that is not Debian's, which is not read here and may use any file of a package. */
    { keepsSideFiles = false } = {},
  ) {
    this.collector = new FileCollector(scope.files);
    this.#lookup = new Lookup(scope, excludes);
    this.#references = new References(scope, added);
    if (!keepsSideFiles) this.#sideFiles = new SideFiles(scope, added, this.#references, this.collector);
  }

  want(wanted: Wanted): void {
    const key = `${wanted.need} ${wanted.contents} ${wanted.withPackage} ${wanted.path}`;
    if (this.#asked.has(key)) return;
    this.#asked.add(key);
    this.#queue.push(wanted);
  }

  /** `reason.how` goes on from the package's name, as in "the package of". */
  wantPackage(one: InstalledPackage, share: Share, { how, by }: Reason): void {
    const earlier = this.packages.get(one);
    if (earlier && SHARES.indexOf(earlier.share) >= SHARES.indexOf(share)) return;
    const language = languageOfPackage(one.name);
    if (language && share === "added") this.#enable(language);
    if (this.#waitsFor(language, () => this.wantPackage(one, share, { how, by }))) return;

    const reason = { how: `in ${one.name}, ${how}`, by };
    this.packages.set(one, { share, reason });
    for (const path of filesOfShare(this.scope, one, share)) {
      this.want({ path, reason, need: share === "data" ? "data" : "optional", withPackage: true });
    }
    for (const dependency of this.scope.dependenciesOf(one)) {
      const theirs = shareOfDependency(this.scope, one, share, dependency);
      if (theirs) this.wantPackage(dependency, theirs, { how: `needed by ${one.name}, ${how}`, by });
    }
  }

  /** Each round looks files up concurrently and adds them in order, so that `why` does not depend on timing. */
  async complete(): Promise<void> {
    while (this.#queue.length > 0 || this.#unread.size > 0) {
      while (this.#queue.length > 0) {
        const round = this.#queue;
        this.#queue = [];
        for (const candidate of await Promise.all(round.map((wanted) => this.#lookup.candidateFor(wanted)))) {
          if (candidate) this.#consider(candidate);
        }
      }
      const files = [...this.#unread].flatMap((path) => this.#taken.get(path) ?? []);
      this.#unread = new Set();
      const references = await Promise.all(files.map((file) => this.#references.of(file)));
      for (const wanted of references.flat()) this.want(wanted);
      if (this.#queue.length > 0) continue;
      for (const candidate of this.#sideFiles?.release() ?? []) this.#consider(candidate);
    }
  }

  /** Completes it with scratch directories, and with what installing its packages has made. `by` is for notes. */
  async finish(reporter: Reporter, by: string): Promise<void> {
    for (const path of SCRATCH_DIRECTORIES) this.want({ path, reason: { how: "for temporary files" }, need: "data" });
    await this.complete();
    await addAlternatives(this.collector);
    const chosen = new Map<InstalledPackage, Provenance>();
    for (const [one, { reason }] of this.packages) {
      chosen.set(one, { reason, origin: { kind: "os", package: identityOf(one) } });
    }
    await addGeneratedFiles(this.collector, this.scope.installation.database, chosen, reporter, by);
    dropFirstData(this.collector, reporter, by);
  }

  #consider(candidate: Candidate): void {
    const { wanted, found, entry, inspection, needs, contents } = candidate;
    const { need, reason } = wanted;
    if (this.#sideFiles?.holdsFile(candidate)) return;
    if (this.#waitsFor(this.#languageOf(candidate), () => this.#consider(candidate))) return;

    const origin = this.scope.originOf(found.path);
    for (const { path, metadata } of found.links) {
      // The build root's own choice of an alternative may be another package.
      const isAlternative = `${path} ${metadata.link}`.includes("/etc/alternatives/");
      if (isAlternative) this.collector.add(path, metadata, { reason, origin });
    }
    this.collector.addResolved(found, { reason });
    const inside: Omit<Wanted, "path"> = {
      reason: { how: "inside", by: entry.path },
      need: need === "data" ? need : "optional",
      withPackage: wanted.withPackage || wanted.contents === "packaged",
    };
    for (const path of contents) {
      // A program that names /usr/lib/systemd does not need the daemons there.
      if (wanted.contents !== "packaged" || !this.#references.isPackageTool(path)) this.want({ ...inside, path });
    }
    if (entry.type !== "file") return;

    const earlier = this.#taken.get(found.path);
    const isNews = earlier === undefined || !isAtLeast(earlier.need, need);
    if (isNews && !this.#sideFiles?.holdsCalls(candidate)) {
      this.#taken.set(found.path, { entry, inspection, need });
      this.#unread.add(found.path);
    }
    const name = nameOf(found.path);
    const interpreted = SHELL.interpreter.test(name) ? SHELL : languageOfInterpreter(name);
    if (interpreted && inspection.elf) this.#enable(interpreted);
    if (isAtLeast(need, "likely")) this.#wantPackagesOf(candidate);
    for (const one of needs) this.want(one);
  }

  /** The interpreter that must be in the export for another reason before the file is taken. */
  #languageOf({ wanted, found, inspection: { script, elf } }: Candidate): Language | undefined {
    if (isAtLeast(wanted.need, "certain")) return undefined;
    const owner = this.scope.ownerOf(found.path);
    if (elf && !elf.interpreter && wanted.need === "optional" && owner && this.#references.programPackages.has(owner)) {
      // One of the program's own plug-ins, for scripting it.
      const embedded = elf.needed.map(languageOfInterpreter).find(Boolean);
      if (embedded) return embedded;
    }
    const interpreter = script ? nameOf(script.command ?? script.interpreter) : "";
    // sh is small enough to take for any script that may run, and Bash for one that is called.
    if (interpreter === "sh" && this.#references.mayRun(found.path, wanted.need)) return undefined;
    if (interpreter === "bash" && wanted.need === "likely") return undefined;
    return interpreter === "sh" ? SHELL : (languageOfInterpreter(interpreter) ?? languageOfModule(found.path));
  }

  /** A link such as `gcc` or `python3` belongs to another package than its file, and both count. */
  #wantPackagesOf({ wanted, found, entry, inspection }: Candidate): void {
    const commands = found.links.map(({ path }) => path).filter((path) => kindOf(path) === "command");
    const isProgram =
      kindOf(found.path) !== "library" && (inspection.script ?? inspection.elf?.interpreter) !== undefined;
    for (const path of [...commands, found.path]) {
      const owner = this.scope.ownerOf(path);
      if (owner === undefined || !(inspection.elf ?? inspection.script)) continue;
      this.wantPackage(owner, "run-time files", { how: "the package of", by: entry.path });
      const { programPackages, namedPackages } = this.#references;
      if (wanted.need === "named") namedPackages.add(owner);
      if (!(isProgram || commands.length > 0 || kindOf(path) === "command") || programPackages.has(owner)) continue;
      programPackages.add(owner);
      // More is read from the programs' own files than from others.
      for (const taken of this.#taken.keys()) {
        if (this.scope.ownerOf(taken)?.sourceName === owner.sourceName) this.#unread.add(taken);
      }
    }
  }

  #waitsFor(language: Language | undefined, resume: () => void): boolean {
    if (language === undefined || this.#languages.has(language)) return false;
    this.#waiting.push({ language, resume });
    return true;
  }

  #enable(language: Language): void {
    this.#languages.add(language);
    const ready = this.#waiting.filter((one) => one.language === language);
    this.#waiting = this.#waiting.filter((one) => one.language !== language);
    for (const { resume } of ready) resume();
  }
}
