import type { Entry } from "../../../fileset/entry.js";
import { remembered } from "../../../fileset/memo.js";
import { type BytePath, nameOf, parentOf } from "../../../fileset/paths.js";
import type { Inspection } from "../../../needs/inspect.js";
import type { InstalledPackage } from "../../dpkg/status.js";
import { isSharedDirectory } from "../../packages/generated-directories.js";
import { CHARACTER_SETS, conventionsOf, filesOfConvention, LOGIN_SHELL } from "../conventions.js";
import { isForInstallation } from "../dependencies.js";
import { isForInit, isInert, kindOf } from "../file-kinds.js";
import { languageOfInterpreter, languageOfModule, SHELL } from "../languages.js";
import type { PackageScope } from "../scope.js";
import { isAtLeast, type Necessity, type Wanted } from "../wanted.js";
import { type CallingFile, CommandFinder } from "./commands.js";
import { type ElfStrings, readElfCode, readElfStrings } from "./elf-strings.js";
import { type Mentions, mentionsInElf, mentionsInText } from "./mentions.js";

/** A file of the export, with what is known of it. */
export interface Referrer {
  readonly entry: Entry;
  readonly inspection: Inspection;
  readonly need: Necessity;
}

const STARTS_PROCESSES =
  /exec[lv]p?e?\0|spawn|popen\0|\0system\0|fork\0|subprocess|QProcess|pipecmd|pipe_connect|proc_create/;
export const USES_SHELL = /\0(popen|system)\0/;
/** glibc and the compiler's run time name all that they could ever open. The conventions say what is used. */
const NAMES_EVERYTHING = /^(libc6|libgcc-s\d|libstdc\+\+\d) |\/ldconfig$/;
const MAX_SCRIPT_BYTES = 1_000_000;
const MAX_SEARCHED_CODE_BYTES = 250_000;
const MAX_BRIEF_BYTES = 2000;
const MAX_DATA_BYTES = 200_000;

/** Finds what a file refers to by its strings: paths, libraries to open, commands, and the base libraries' conventions. */
export class References {
  /** The packages of the programs that are named or called. */
  readonly programPackages = new Set<InstalledPackage>();
  /** Those of the programs that are named. */
  readonly namedPackages = new Set<InstalledPackage>();
  readonly #commands: CommandFinder;
  readonly #strings = new Map<BytePath, Promise<ElfStrings>>();
  readonly #elfMentions = new Map<BytePath, Promise<Mentions>>();
  readonly #textMentions = new Map<BytePath, Promise<Mentions>>();
  readonly #texts: string[] = [];
  /** For a name, how many of the texts are known to lack it. */
  readonly #searched = new Map<string, number>();
  #libraries?: Map<string, BytePath>;

  constructor(
    private readonly scope: PackageScope,
    private readonly added: readonly InstalledPackage[],
  ) {
    this.#commands = new CommandFinder(scope, added);
  }

  /** Whether a package's files are part of the programs themselves, as libpython is of python3. */
  isOwn(one: InstalledPackage): boolean {
    return hasSource([...this.programPackages, ...this.added], one);
  }

  /** Whether a file is part of dpkg, systemd or the like, while the programs are not. */
  isPackageTool(path: BytePath): boolean {
    const owner = this.scope.ownerOf(path);
    return owner !== undefined && (isForInstallation(owner) || owner.name === "apt") && !this.isOwn(owner);
  }

  /** Whether a script is called, or is a private helper of the programs. Others serve installation or other software. */
  mayRun(path: BytePath, need: Necessity): boolean {
    const owner = this.scope.ownerOf(path);
    const isHelper = owner !== undefined && this.isOwn(owner) && !owner.essential && !path.startsWith("/etc/");
    return isHelper || isAtLeast(need, "likely");
  }

  /** Whether any file that has been read has the name, even as part of a longer one. */
  isMentioned(name: string): boolean {
    const searched = this.#searched.get(name) ?? 0;
    const isFound = this.#texts.slice(searched).some((text) => text.includes(name));
    if (!isFound) this.#searched.set(name, this.#texts.length);
    return isFound;
  }

  async of(file: Referrer): Promise<Wanted[]> {
    const owner = this.scope.ownerOf(`/${file.entry.path}`);
    if (owner === undefined || NAMES_EVERYTHING.test(`${owner.name} /${file.entry.path}`)) return [];
    const wanted = await (file.inspection.elf ? this.#ofElf(file, owner) : this.#ofText(file, owner));
    // libsystemd names the directories of all services, and needs none of them.
    const readsServices = this.isOwn(owner);
    return wanted.filter((one) => this.#isPlausible(one, file) && (readsServices || !isForInit(one.path)));
  }

  async #ofElf(file: Referrer, owner: InstalledPackage): Promise<Wanted[]> {
    const { scope } = this;
    const { entry, inspection, need } = file;
    const by = entry.path;
    const path = `/${by}`;
    const read = (offset: number, length: number) => scope.files.read(path, offset, length);
    const strings = await remembered(this.#strings, path, () => readElfStrings(entry.size, read));
    const spawns = strings.symbols.length < 2 || STARTS_PROCESSES.test(strings.symbols);
    const mentions = await remembered(this.#elfMentions, path, async () => {
      const isSmallCommand = spawns && kindOf(path) === "command" && entry.size <= MAX_SEARCHED_CODE_BYTES;
      return this.#noted(mentionsInElf(strings, isSmallCommand ? await readElfCode(entry.size, read) : ""));
    });
    const isOwn = this.isOwn(owner);
    const isMain = this.#isMain(file, owner);
    // A program that has the whole path of its own helper does run it, whatever that is written in.
    const withInterpreter = (one: Wanted): Wanted => {
      const isHelper = one.need === "likely" && isAtLeast(need, "certain") && scope.ownerOf(one.path) === owner;
      return isHelper ? { ...one, need: "certain" } : one;
    };
    const conventions = conventionsOf(path, strings, isMain).filter(({ how }) => {
      if (how === LOGIN_SHELL) return !mentions.applets.has("sh");
      // A plain helper converts only to the character set of the locale, which comes with that.
      return how !== CHARACTER_SETS || isMain || !owner.essential || nameOf(path) === "iconv";
    });
    const wanted = [
      ...conventions.flatMap((one) => filesOfConvention(scope, one, by)),
      ...this.#paths(mentions, by, isOwn && spawns ? "likely" : undefined).map(withInterpreter),
      ...this.#opened(mentions, by, isMain && !owner.essential ? undefined : owner),
    ];
    if (isOwn && USES_SHELL.test(strings.symbols)) {
      wanted.push({ path: "/bin/sh", reason: { how: "the shell for", by }, need: "likely" });
    }
    // A program that starts none itself may have a library do it, but then only for a package that it depends on.
    if (!spawns && !isOwn) return wanted;
    const isInterpreter = languageOfInterpreter(nameOf(path)) !== undefined || SHELL.interpreter.test(nameOf(path));
    const isProgram = !isInterpreter && inspection.elf?.interpreter !== undefined;
    const bareNames = isProgram && (isMain || need === "certain") ? "common" : "none";
    const called = this.#called({ owner, mentions, isOwn: isOwn && spawns, bareNames }, by, need !== "optional");
    const isOther = await Promise.all(called.map((one) => this.#isOtherProgram(one.path, entry)));
    return [...wanted, ...called.filter((_, at) => isOther[at])];
  }

  /** Whether a file does the work that the user wants. A tool such as sort, diff or Bash that comes as a helper does plain work. */
  #isMain({ entry, need }: Referrer, owner: InstalledPackage): boolean {
    if (!this.isOwn(owner)) return false;
    if (owner.essential) return need === "named" || languageOfInterpreter(nameOf(entry.path))?.modules !== undefined;
    if (hasSource([...this.namedPackages, ...this.added], owner)) return true;
    return !hasSource([...this.scope.packages].filter(isForInstallation), owner);
  }

  /** False if a command is a copy of the caller, or if the caller has one of that name beside it, off `PATH`. */
  async #isOtherProgram(command: BytePath, caller: Entry): Promise<boolean> {
    const { scope } = this;
    const path = `/${caller.path}`;
    if (kindOf(path) !== "command") {
      const isInBin = nameOf(parentOf(path)) === "bin";
      return !isInBin || scope.ownerOf(`${parentOf(path)}/${nameOf(command)}`) === undefined;
    }
    const other = await scope.files.stat(command);
    // A hard link takes no room.
    if (other?.size !== caller.size || other.inode !== undefined) return true;
    return (await scope.files.digest(command)) !== (await scope.files.digest(path));
  }

  async #ofText({ entry, inspection, need }: Referrer, owner: InstalledPackage): Promise<Wanted[]> {
    const by = entry.path;
    const path = `/${by}`;
    if (isInert(path) && !(inspection.script && isAtLeast(need, "likely"))) return [];
    // Many modules are executable too, but are only ever imported.
    const isScript = inspection.script !== undefined && (isAtLeast(need, "likely") || !languageOfModule(path));
    const isConfiguration = !isScript && path.startsWith("/etc/");
    const isOwn = isScript ? this.mayRun(path, need) : this.#isProgramData(path, owner);
    const mayCall = isOwn || this.#commands.declaredFor(owner, false).size > 0;
    if (!(mayCall || isConfiguration) || entry.size > (isScript ? MAX_SCRIPT_BYTES : MAX_DATA_BYTES)) return [];
    const mentions = await remembered(this.#textMentions, path, async () => {
      const bytes = await this.scope.files.read(path, 0, entry.size);
      return this.#noted(mentionsInText(bytes.includes(0) && !isScript ? "" : bytes.toString("latin1")));
    });
    const isRun = isScript && isAtLeast(need, "certain");
    // Next to a large interpreter, a few commands too many cost little.
    const bareNames = !isScript ? "none" : isRun && !mentions.isShell ? "all" : "common";
    const isBrief = isScript || (entry.size <= MAX_BRIEF_BYTES && !languageOfModule(path));
    const isObeyed = isConfiguration && this.isOwn(owner) && !owner.essential && !path.includes("-available/");
    const programs = isRun || isObeyed ? "certain" : isOwn ? "likely" : undefined;
    return [
      ...(isOwn || isConfiguration ? this.#paths(mentions, by, programs) : []),
      ...this.#opened(mentions, by, isRun || isObeyed ? undefined : owner),
      ...(mayCall ? this.#called({ owner, mentions, isOwn, bareNames, isBrief }, by, isRun) : []),
    ];
  }

  /** An application often keeps its modules in a package of their own. An interpreter's library is not read. */
  #isProgramData(path: BytePath, owner: InstalledPackage): boolean {
    if (owner.essential) return false;
    if (this.programPackages.has(owner)) return true;
    return /\/(dist-packages|perl5|vendor_ruby)\//.test(path) && hasSource([...this.programPackages], owner);
  }

  /** `programs` is the need of a program that is named by its path. Without it, commands are passed over. */
  #paths({ paths }: Mentions, by: BytePath, programs?: Necessity): Wanted[] {
    const { scope } = this;
    return [...paths].flatMap((spelling): Wanted[] => {
      const path = scope.installation.merged(spelling.replace(/\/\/+/g, "/"));
      const kind = kindOf(path);
      const reason = { how: "named in", by };
      if (kind === "command") return programs ? [{ path: spelling, reason, need: programs }] : [];
      // Caches are left out, except one that a program reads by name, as CrackLib does its dictionary.
      if (/^\/var\/cache\/[^/]+\/[^/]+$/.test(path) && scope.ownerOf(parentOf(path))) {
        return [{ path: parentOf(path), reason, need: "data", contents: "all" }];
      }
      if (kind === "documentation" || kind === "development" || scope.ownerOf(path) === undefined) return [];
      return [
        { path, reason, need: programs ?? "optional", contents: isSharedDirectory(path) ? undefined : "packaged" },
      ];
    });
  }

  /** The libraries that a file may open at run time. With `dependent`, only those that this package depends on. */
  #opened({ libraries }: Mentions, by: BytePath, dependent?: InstalledPackage): Wanted[] {
    const { scope } = this;
    return [...libraries].flatMap((name): Wanted[] => {
      const path = this.#libraryNamed(name);
      const owner = path === undefined ? undefined : scope.ownerOf(path);
      if (path === undefined || owner === undefined) return [];
      const isDeclared =
        !dependent || (!dependent.essential && [dependent, ...scope.dependenciesOf(dependent)].includes(owner));
      return isDeclared ? [{ path, reason: { how: "a library named in", by }, need: "likely" }] : [];
    });
  }

  #called(caller: CallingFile, by: BytePath, isRun: boolean): Wanted[] {
    return this.#commands.calledBy(caller).map(({ path, clearly }) => {
      return { path, reason: { how: "called by", by }, need: clearly && isRun ? "certain" : "likely" };
    });
  }

  /** Many files mention an interpreter or a package tool, and both are large. Those take a clear call. */
  #isPlausible({ path, need }: Wanted, { inspection }: Referrer): boolean {
    if (isAtLeast(need, "certain") && (inspection.elf ?? inspection.script)) return true;
    if (kindOf(path) !== "command") return true;
    return !this.isPackageTool(this.scope.installation.merged(path)) && !languageOfInterpreter(nameOf(path));
  }

  #noted(mentions: Mentions): Mentions {
    this.#texts.push(mentions.text);
    return mentions;
  }

  #libraryNamed(name: string): BytePath | undefined {
    this.#libraries ??= new Map(this.scope.libraries.map((path) => [nameOf(path), path]));
    return this.#libraries.get(name);
  }
}

function hasSource(packages: readonly InstalledPackage[], { sourceName }: InstalledPackage): boolean {
  return packages.some((one) => one.sourceName === sourceName);
}
