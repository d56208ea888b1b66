import type { Call } from "../call/call.js";
import type { Compression } from "../export/compress/levels.js";
import type { Destination } from "../export/output/destination.js";
import type { OptionName } from "../options/table.js";
import type { Recipe } from "../recipe/recipe.js";
import type { Export, FileKinds } from "../targets/export.js";
import type { Scope } from "../targets/target.js";

/** A row of the table of subcommands: all that planning a chain needs, without loading its code. */
export interface Subcommand {
  readonly summary: string;
  readonly alias?: string;
  /** The files that it lists or exports. */
  readonly takes?: FileKinds;
  /** The options that it reads, besides the general ones and those that choose files. */
  readonly options?: readonly OptionName[];
  /** What `-o` names for it. An optional file stands in for standard output. */
  readonly output?: "file" | "folder" | "optional file";
  /** All words of one format in a chain make one archive. */
  readonly archive?: ArchiveKind;
  /** It unpacks the plain cpio before it, which is then written nowhere else. */
  readonly unpacks?: boolean;
  /** When it writes to standard output, which then cannot carry an archive too. */
  readonly prints?: "always" | "with --json";
  /** It takes a command after `--`, and so comes last. */
  readonly runsCommand?: boolean;
  /** `--tag` names its result. */
  readonly tags?: boolean;
  /** It makes one output of several architectures, with `runTogether`. */
  readonly joinsArchitectures?: boolean;
  /** It needs only what recipes declare, not their dependencies. */
  readonly declarationsOnly?: boolean;
  /** It may build; or it uses builds in the running root, as all that take files do. */
  readonly role?: "builds" | "uses builds";
  load(): Promise<Implementation>;
}

export interface ArchiveKind {
  readonly format: "cpio" | "tar";
  readonly compression: Compression;
  readonly descriptor: number;
}

/** One use of a subcommand in a chain. */
export interface Action {
  readonly word: string;
  readonly subcommand: Subcommand;
  /** For an archive, the files of all its words together. */
  readonly takes: FileKinds;
  /** Where its file or archive goes. */
  readonly destination?: Destination;
  /** What follows `--`. */
  readonly command: readonly string[];
  /** Set if standard output carries an archive of this chain, so that nothing else may go there. */
  readonly stdoutIsTaken?: boolean;
}

/** An action, and what it is done to. */
export interface Task extends Action, Scope {
  readonly export: ChainExport;
  /** All actions of the call. */
  readonly chain: readonly Action[];
}

/** The one export of a chain. It is made for the first subcommand that takes it, and lasts until one may change it. */
export class ChainExport {
  /** The digests of the trees that the chain has built or tested. The export must have those. */
  readonly expected = new Map<Recipe, string>();
  readonly #cleanUps: (() => Promise<void>)[] = [];
  #made?: Promise<Export>;

  constructor(private readonly scope: Scope) {}

  get(): Promise<Export> {
    this.#made ??= import("../targets/export.js").then(({ Export }) => Export.make(this.scope, this.expected));
    return this.#made;
  }

  /** For what is made from the export, and kept for as long as that lasts. */
  atEnd(cleanUp: () => Promise<void>): void {
    this.#cleanUps.push(cleanUp);
  }

  async end(): Promise<void> {
    const made = this.#made;
    this.#made = undefined;
    (await made?.catch(() => undefined))?.release();
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp();
  }
}

export interface Implementation {
  /** Refuses what could not work. Runs before any subcommand of the chain does. */
  check?(task: Task): void | Promise<void>;
  /** A number other than 0 ends the chain with that exit status. */
  run(task: Task): Promise<number> | Promise<void>;
  /** Takes a task for each architecture. `call` is the one that the user made. */
  runTogether?(tasks: readonly [Task, ...Task[]], call: Call): Promise<void>;
}

/** For a subcommand whose row says that it has one. */
export function destinationOf({ word, destination }: Action): Destination {
  if (!destination) throw new Error(`${word} was planned without a destination`);
  return destination;
}

/** Returns the exit status. */
export async function runTask(task: Task): Promise<number> {
  task.call.caller.signal.throwIfAborted();
  // Whatever does not read the builds may change them.
  if (!task.subcommand.takes && task.subcommand.role !== "uses builds") {
    await task.export.end();
    task.export.expected.clear();
  }
  return (await (await task.subcommand.load()).run(task)) ?? 0;
}
