import type { FileSet } from "../fileset/entry.js";
import type { FileReader } from "../fileset/file-tree.js";
import type { Reporter } from "../reporter.js";

/** The user's `VERSION_xxx`, `VARIANT_xxx` and `FLAVOUR_xxx`; undefined where unset or empty. */
export interface Choice {
  readonly version?: string;
  readonly variant?: string;
  readonly flavour?: string;
}

/** What the OS targets need of the build root. They only look: their `osDependencies` say what it must hold. */
export interface OsRoot {
  /** Debian's name for it. */
  readonly arch: string;
  readonly suite: string;
  readonly files: FileReader;
  /** Set if it is the image of `--from`: the directories of that image's `PATH`. */
  readonly imagePath?: readonly string[];
  /** Runs a program, without a shell, and collects its output. */
  capture(command: readonly string[]): Promise<{ status: number; stdout: Buffer; stderr: string }>;
  /** The names of the packages that apt could install. Fetches the package lists, unless they are there. */
  availablePackages(): Promise<string[]>;
  /** The packages that installing these would add. */
  wouldInstall(packages: readonly string[]): Promise<string[]>;
  /** By absolute path, the packages that have each command of the archive and each of `paths`. Needs the mirror. */
  fileIndex(paths: readonly string[]): Promise<ReadonlyMap<string, readonly string[]>>;
  /**
   * Wraps a look-up in apt's lists that decides an export, so that a lock file can hold the answer.
   * `question` reads well after "the lock file lacks". A lock file need not hold the `usual` answer.
   */
  recall(question: string, ask: () => Promise<Answer>, usual?: Answer): Promise<Answer>;
  /** The key of a word's package. A local `.deb` file stands for itself until it is installed. */
  packageNamed(word: string): string;
}

export type Answer = readonly string[];

export interface OsCall {
  readonly choice: Choice;
  /** The choice made for another target: `oskernelmodules` follows that of `oskernel`. */
  choiceOf(target: string): Choice;
  /** The globs of `--exclude`. The caller drops what they match; a target need only skip what those files would bring. */
  readonly exclude: readonly string[];
  readonly reporter: Reporter;
  /** Starts the build root, if it is not running. */
  root(): Promise<OsRoot>;
}

/** A target that exports from the build root itself. */
export interface OsTarget {
  readonly variants?: readonly string[];
  /** Whether a needed library that cannot be found is only a warning. */
  readonly toleratesMissing?: boolean;
  /** Set if `select` decides on the libraries that dlopen notes recommend, so that `oslib` adds none that the root happens to have. */
  readonly choosesRecommended?: boolean;
  /** The Debian packages that `select` needs. It is asked again in a root that has them, until it names no more. */
  osDependencies?(call: OsCall): Promise<string[]>;
  /** Looks up in apt's lists what `select` would, for `lock` and `have`. */
  lookUp?(call: OsCall): Promise<void>;
  select(call: OsCall): Promise<FileSet>;
  /** What its own subcommands do to the build root. */
  readonly extraSubcommands?: Readonly<Record<string, "install" | "upgrade">>;
}

/** mkroot cannot pass a real line end through CMake and make, so `//` and a typed `^J` stand for one. */
const LINE_END = /[\r\n]|\/\/|\^J/;

/** The distinct lines of a flavour, without the blanks around them. */
export function flavourLines(flavour: string | undefined): string[] {
  return distinct((flavour ?? "").split(LINE_END).map((line) => line.trim()));
}

export function flavourWords(flavour: string | undefined): string[] {
  return distinct(flavourLines(flavour).flatMap((line) => line.split(/\s+/)));
}

function distinct(items: readonly string[]): string[] {
  return [...new Set(items)].filter((item) => item !== "");
}
