import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { RootSpec } from "../debian/spec.js";
import { MkhereError, usageError } from "../failure.js";
import { remembered } from "../fileset/memo.js";
import { fromText } from "../fileset/paths.js";
import { Workspace } from "../home/workspace.js";
import type { ImageFile } from "../image-file/image-file.js";
import { LockFile } from "../lock/lock-file.js";
import { overlayOptions, type Settings, settingsOf } from "../options/settings.js";
import type { AllOptions } from "../options/table.js";
import { Choices } from "../recipe/definition/choices.js";
import { RecipeDirectory } from "../recipe/definition/directory.js";
import { Graph } from "../recipe/graph.js";
import { type Reporter, SILENT } from "../reporter.js";
import type { Root } from "../root/root.js";
import { Roots } from "../root/roots.js";
import type { Caller } from "./caller.js";
import { Remedies } from "./remedies.js";

/** One call of mkhere, from its options to its end. Nothing is made or started before it is asked for. */
export class Call {
  readonly settings: Settings;
  readonly reporter: Reporter;
  readonly remedies: Remedies;
  readonly directory: RecipeDirectory;
  readonly choices: Choices;
  readonly #graphs = new Map<Root, Graph>();
  readonly #lockFiles = new Map<string, LockFile>();
  #workspace?: Workspace;
  #roots?: Roots;

  constructor(
    readonly options: AllOptions,
    private readonly variables: NodeJS.ProcessEnv,
    readonly caller: Caller,
    readonly imageFile?: ImageFile,
    private readonly parent?: Call,
  ) {
    this.settings = settingsOf(overlayOptions(imageFile?.options ?? {}, options), variables);
    this.remedies = new Remedies(this, options);
    this.reporter = this.remedies.reporter(this.settings.strict ? strictly(caller.reporter) : caller.reporter);
    this.directory = new RecipeDirectory(this.settings.recipes);
    this.choices = new Choices(variables);
    for (const [target, source] of imageFile?.sources ?? []) this.choices.sources.set(target, source);
    for (const [target, choice] of imageFile?.choices ?? []) {
      for (const [kind, value] of Object.entries(choice)) {
        if (value !== undefined) this.choices.override(kind.toUpperCase(), target, value);
      }
    }
  }

  /** The same call with the settings of an image file, which give way to flags alone. */
  withImageFile(imageFile: ImageFile): Call {
    return new Call(this.options, this.variables, this.caller, imageFile);
  }

  /** The same call for one architecture, whose name replaces `{arch}` in `-o` and `--tag`. */
  forArchitecture(arch: string, caller = this.caller): Call {
    const output = this.settings.output?.replaceAll("{arch}", arch);
    const tag = this.settings.tags.map((name) => name.replaceAll("{arch}", arch));
    return new Call({ ...this.options, arch, output, tag }, this.variables, caller, this.imageFile, this);
  }

  /**
   * The same call as `update lock` would leave it, with a lock file that is only in memory. It gives no warnings, since
   * they are either this call's or about a state that does not exist.
   */
  withDraftOfLock(path: string): Call {
    const reporter = { ...SILENT, step: this.caller.reporter.step.bind(this.caller.reporter) };
    const draft = new Call(
      { ...this.options, strict: false },
      this.variables,
      { ...this.caller, reporter },
      this.imageFile,
    );
    Object.assign(draft.lockFileAt(path), { isWritable: true, isUpdating: true });
    return draft;
  }

  get workspace(): Workspace {
    this.#workspace ??= new Workspace(this.settings, this.reporter, this.caller.signal);
    return this.#workspace;
  }

  /** Where the lock file is, or would be. An image file has its own. */
  get lockFile(): string | undefined {
    return this.imageFile ? this.imageFile.path?.replace(/\.ya?ml$/, ".lock") : this.settings.lockFile;
  }

  /** The build root that the settings choose. */
  get rootSpec(): RootSpec {
    const { suite, arch, from, components, repositories } = this.settings;
    const image = from ? undefined : this.settings.image;
    const lockFile = this.lockFile !== undefined && existsSync(this.lockFile) ? this.lockFile : undefined;
    const isolated =
      this.settings.isolate ||
      from !== undefined ||
      lockFile !== undefined ||
      this.imageFile !== undefined ||
      undefined;
    const debFolder =
      this.imageFile?.path && !this.settings.recipes ? dirname(this.imageFile.path) : this.settings.recipes;
    return { suite, arch, image, from, components, repositories, isolated, lockFile, debFolder };
  }

  /** Read once, and shared by the calls for all architectures. */
  lockFileAt(path: string): LockFile {
    if (this.parent) return this.parent.lockFileAt(path);
    return remembered(this.#lockFiles, path, () => new LockFile(path, this.reporter, this.settings.locked ?? false));
  }

  async root(spec: RootSpec): Promise<Root> {
    if (spec.arch?.includes(",")) {
      throw usageError(
        `this command works on one architecture at a time, not on ${spec.arch}`,
        "Choose one with --arch.",
      );
    }
    const clash = (["image", "suite"] as const).find((name) => this.options[name] || this.imageFile?.options[name]);
    if (spec.from && clash) {
      const [one, other] = ["from", clash].map((name) => (this.options[name as "from"] ? `--${name}` : name));
      throw usageError(`${one} and ${other} both choose the root`, `Leave out ${other}: the image is used as it is.`);
    }
    this.#roots ??= new Roots(this.workspace, (path) => this.lockFileAt(path));
    return this.#roots.get(spec);
  }

  /** The recipes, as described and built in one root. */
  async graph(spec: RootSpec): Promise<Graph> {
    const { workspace, directory, choices } = this;
    const { jobs, incremental, compilerCache: compilerCacheSize } = this.settings;
    const root = await this.root(spec);
    return remembered(this.#graphs, root, () => {
      const commandFor = this.remedies.commandFor.bind(this.remedies);
      return new Graph({
        workspace,
        root,
        directory,
        choices,
        jobs,
        incremental,
        compilerCacheSize,
        args: this.settings.buildArg,
        secrets: this.settings.secret,
        ownFiles: this.#ownFiles,
        commandFor,
      });
    });
  }

  /** What this call writes, and what it is told by. The latter may hold the logins of repositories. */
  get #ownFiles(): string[] {
    const { output, recipes, arches } = (this.parent ?? this).settings;
    const outputs = [this.settings.output, ...arches.map((arch) => output?.replaceAll("{arch}", arch))];
    const paths = [...outputs, this.imageFile?.path, this.lockFile, recipes && join(recipes, "mkhere.json")];
    return paths.filter((path) => path !== undefined);
  }

  /** Hands the caller a listing whose lines are text. */
  list(subcommand: string, lines: readonly string[], json: unknown = lines): void {
    this.caller.listed({ subcommand, lines: lines.map(fromText), json });
  }

  /** Does the work, then closes the build roots and the engine, whether it failed or not. */
  async perform<T>(work: (call: Call) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } catch (error) {
      this.caller.signal.throwIfAborted();
      // A call for one of several architectures also sees the errors of the others.
      throw this.parent ? error : this.remedies.error(error);
    } finally {
      for (const file of this.#lockFiles.values()) file.release();
      await this.#roots?.close();
      await this.#workspace?.close();
    }
  }
}

function strictly(reporter: Reporter): Reporter {
  return {
    note: (message) => reporter.note(message),
    step: (title, hook) => reporter.step(title, hook),
    warn: (message, remedy) => {
      throw new MkhereError(message, `${remedy ? `${remedy}\n  ` : ""}--strict makes this warning an error.`);
    },
  };
}
