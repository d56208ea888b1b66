import type { FileSet } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/layer.js";
import type { Reporter } from "../../reporter.js";

/** The user's `VERSION_xxx`, `VARIANT_xxx` and `FLAVOUR_xxx`; undefined where unset or empty. */
export interface Choice {
  readonly version?: string;
  readonly variant?: string;
  readonly flavour?: string;
}

/** What the OS targets need of the build root. */
export interface OsRoot {
  /** Debian's name for it. */
  readonly arch: string;
  readonly suite: string;
  readonly files: FileReader;
  /** Runs a program, without a shell, and collects its output. */
  capture(command: readonly string[]): Promise<{ status: number; stdout: Buffer; stderr: string }>;
  /** Installs those that are missing; an unknown name is an error with the nearest match. */
  install(packages: readonly string[], wantedBy: string): Promise<void>;
  /** The names of the packages that apt could install. Fetches the package lists, unless they are there. */
  availablePackages(): Promise<string[]>;
  /** The packages that installing these would add. */
  wouldInstall(packages: readonly string[]): Promise<string[]>;
  /** By absolute path, the packages that have each command of the archive and each of `paths`. Needs the mirror. */
  fileIndex(paths: readonly string[]): Promise<ReadonlyMap<string, readonly string[]>>;
  /**
   * Wraps a look-up in apt's lists that decides an export, so that a lock file can hold the answer.
   * `question` reads well after "the lock file lacks".
   */
  recall(question: string, ask: () => Promise<readonly string[]>): Promise<readonly string[]>;
  /** The name of the installed package for a word that may be a local `.deb` file. */
  packageNamed(word: string): string;
  /** Fetches the package lists and upgrades what is installed. */
  upgrade(): Promise<void>;
}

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
  /** The Debian packages that `osdepend` and `build` install. */
  osDependencies?(call: OsCall): Promise<string[]>;
  /** Installs and looks up what `select` needs besides those, for `lock` and `have`. */
  installForExport?(call: OsCall): Promise<void>;
  select(call: OsCall): Promise<FileSet>;
  readonly extraSubcommands?: Readonly<Record<string, (call: OsCall) => Promise<void>>>;
}
