import { Contents, type Part, type Trace } from "../contents/contents.js";
import type { Selection } from "../contents/selection.js";
import type { Requirements } from "../debian/requirements.js";
import type { ExportCache, ExportJob } from "../export/job.js";
import { MkhereError } from "../failure.js";
import { type Entry, FIXED_MTIME } from "../fileset/entry.js";
import { subtreeGlobs } from "../fileset/glob.js";
import { remembered } from "../fileset/memo.js";
import type { BytePath } from "../fileset/paths.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";
import { DiskCache } from "../home/disk-cache.js";
import type { Image } from "../oci/image/image.js";
import { localesOf } from "../options/locales.js";
import { overlayOptions, type Settings } from "../options/settings.js";
import { bytesOf } from "../options/sizes.js";
import type { AllOptions } from "../options/table.js";
import { viewOfTrees } from "../recipe/hooks/view.js";
import { hasNetwork, type Recipe, readLocks, withDependencies } from "../recipe/recipe.js";
import { readBuild } from "../recipe/records/build-record.js";
import { recordOf } from "../recipe/selection.js";
import { recordedDigests } from "../recipe/tree/stamps.js";
import { SILENT } from "../reporter.js";
import type { BuildRoot, ReadableRoot, Root } from "../root/root.js";
import { parsePathRule } from "../rootfs/path-rules.js";
import { planRequirements } from "./requirements.js";
import { recipesOf, type Scope } from "./target.js";

/** Which of a target's files are meant: those of its flavour, those that they need, or both. */
export interface FileKinds {
  readonly list: boolean;
  readonly oslib: boolean;
}

/**
 * What some targets export. Each part of it is worked out when it is first asked for, and only once, so all
 * subcommands that take it get the same bytes. No other call can rebuild its trees until `release`.
 */
export class Export {
  readonly #entries = new Map<string, Promise<readonly Entry[]>>();
  readonly #selections: Selection[] = [];
  #readable?: Promise<ReadableRoot>;
  #contents?: Contents;
  #whole?: Promise<readonly Entry[]>;
  #image?: Promise<Image>;
  #sbom?: Promise<object>;

  private constructor(
    private readonly scope: Scope,
    /** The call's, over the targets' defaults. Whatever shapes the export or its image goes by these. */
    readonly settings: Settings,
    private readonly root: Root,
    private readonly requirements: Requirements,
    private readonly recipes: readonly Recipe[],
    /** Lets other calls rebuild the trees. Reading them after that may fail. */
    readonly release: () => void,
  ) {}

  static async make(scope: Scope, expected: ReadonlyMap<Recipe, string> = new Map()): Promise<Export> {
    const { call, targets } = scope;
    const root = await call.root(scope.root);
    const own = await recipesOf(targets);
    // First, since it is quick. The lock waits for a build that another call is making.
    for (const recipe of own.filter((one) => !readBuild(one)))
      await call.workspace.locks.holding(readLocks([recipe]), () => recordOf(recipe, "exported"));
    const requirements = await planRequirements(scope, "export");
    const recipes = withDependencies(own);
    if (recipes.length > 0) await root.prepare();
    const settings = await settingsOf(scope, root, own.length > 0);
    const release = await call.workspace.locks.acquire(readLocks(recipes));
    const made = new Export(scope, settings, root, requirements, recipes, release);
    try {
      const rebuilt = own.find((one) => expected.has(one) && expected.get(one) !== readBuild(one)?.treeDigest);
      if (rebuilt) throw new MkhereError(`another call has built ${rebuilt.name} meanwhile`, "Run the command again.");
      if (root.from) {
        const { selectionOfImage } = await import("./from-image.js");
        made.#selections.push(await selectionOfImage(scope, root.from, settings, () => made.read()));
      }
      for (const target of targets) made.#selections.push(...(await target.select(() => made.read())));
      return made;
    } catch (error) {
      made.release();
      throw error;
    }
  }

  /** What the files are read from. Trees can be read only in a container. */
  read(): Promise<ReadableRoot> {
    const { root, requirements, recipes } = this;
    this.#readable ??= recipes.length > 0 ? root.open(requirements, viewOfTrees(recipes)) : root.read(requirements);
    return this.#readable;
  }

  /** A container of the export's root. */
  async container(): Promise<BuildRoot> {
    return (await this.read()).container();
  }

  /** For when all has been read. `read` starts anew. */
  close(): Promise<void> {
    this.release();
    this.#readable = undefined;
    return this.root.stop();
  }

  /** What `list` or `oslib` prints. */
  async names({ list, oslib }: FileKinds): Promise<BytePath[]> {
    if (this.#isEmpty()) return [];
    const contents = await this.#haveContents();
    const names = new Set<BytePath>();
    for (const selection of this.#selections) {
      if (list) for (const name of (await contents.listOf(selection)).keys()) names.add(name);
      if (oslib) for (const name of (await contents.needsOf(selection)).keys()) names.add(name);
    }
    if (list) for (const name of await contents.listOfAdded()) names.add(name);
    for (const name of (await contents.sharedNeeds(this.#parts({ list, oslib }))).keys()) names.add(name);
    return [...names].sort();
  }

  /** For an output. `isWhole` says that they will be a root file system by themselves. */
  async entries(kinds: FileKinds, isWhole = false): Promise<readonly Entry[]> {
    const entries = await this.#entriesOfAnySize(kinds, isWhole);
    await this.#checkSize(entries);
    return entries;
  }

  /** The `list` and `oslib` files as a root file system, each with its Debian package, however large. */
  whole(): Promise<readonly Entry[]> {
    this.#whole ??= (async () => {
      const [{ withPackages }, { tree }] = await Promise.all([import("../os/packages/attribution.js"), this.read()]);
      return withPackages(await this.#entriesOfAnySize({ list: true, oslib: true }, true), tree);
    })();
    return this.#whole;
  }

  /** For an output, or to be run. */
  async image(): Promise<Image> {
    await this.#checkSize(await this.whole());
    return this.imageOfAnySize();
  }

  imageOfAnySize(): Promise<Image> {
    this.#image ??= (async () => {
      const { imageOfExport } = await import("./description.js");
      const entries = await this.whole();
      return imageOfExport(this.scope, this.settings, await this.read(), entries, (all) => this.jobOf(all));
    })();
    return this.#image;
  }

  sbom(): Promise<object> {
    this.#sbom ??= (async () => {
      const { sbomOfExport } = await import("./description.js");
      const entries = await this.whole();
      return sbomOfExport(this.scope, await this.read(), this.jobOf(entries));
    })();
    return this.#sbom;
  }

  #entriesOfAnySize(kinds: FileKinds, isWhole: boolean): Promise<readonly Entry[]> {
    return remembered(this.#entries, `${kinds.list} ${kinds.oslib} ${isWhole}`, () =>
      this.#chooseEntries(kinds, isWhole),
    );
  }

  async #checkSize(entries: readonly Entry[]): Promise<void> {
    const { maxSize } = this.settings;
    if (maxSize === undefined || entries.length === 0) return;
    const { checkSize } = await import("../contents/max-size.js");
    const { withPackages } = await import("../os/packages/attribution.js");
    checkSize(await withPackages(entries, (await this.read()).tree), bytesOf(maxSize));
  }

  async #chooseEntries(kinds: FileKinds, isWhole: boolean): Promise<readonly Entry[]> {
    const { settings } = this;
    const chosen = this.#isEmpty() ? [] : await (await this.#haveContents()).archive(this.#parts(kinds));
    if (chosen.length === 0 && settings.path.length === 0) return [];
    const root = await this.read();
    const excludes = subtreeGlobs(settings.exclude, await MergedUsr.of(root.tree.files));
    const context = { root, settings, excludes, isPartial: !(kinds.list && kinds.oslib) };

    let entries = await this.#withDerivedFiles(this.jobOf(chosen), isWhole);
    if (settings.strip) {
      const { stripped } = await import("./transforms/strip.js");
      entries = await stripped({ ...context, job: this.jobOf(entries) });
    }
    if (localesOf(settings.env).size > 0) {
      const { withLocales } = await import("./transforms/locales.js");
      entries = await withLocales({ ...context, job: this.jobOf(entries) });
    }
    const { hasPathRules, withPathRules } = await import("../rootfs/paths.js");
    if (hasPathRules(entries, settings)) entries = await withPathRules(this.jobOf(entries), root.tree.files, settings);
    if (settings.bytecode) {
      const { withBytecode } = await import("./transforms/bytecode.js");
      entries = await withBytecode({ ...context, job: this.jobOf(entries) });
    }
    return entries;
  }

  /** Joins entries to the means of reading their bytes. */
  jobOf(entries: readonly Entry[]): ExportJob {
    const { call } = this.scope;
    const read = (): Promise<ReadableRoot> => this.read();
    async function* source(paths: readonly BytePath[]): AsyncGenerator<Buffer> {
      yield* (await read()).reads.sourceFor(entries)(paths);
    }
    const { reporter, caller } = call;
    const cache: ExportCache = {
      stampsOf: async (paths) => {
        const digests = recordedDigests(this.recipes, paths);
        const others = paths.filter((path) => !digests.has(path));
        const stamps = (await (await read()).reads.stampsOf(others)).values();
        return paths.map((path) => digests.get(path) ?? stamps.next().value);
      },
      folder: (name, maxBytes) => new DiskCache(call.workspace.home, name, maxBytes),
    };
    return { entries, source, cache, reporter, signal: caller.signal, sourceDateEpoch: this.root.sourceDateEpoch };
  }

  async #withDerivedFiles(job: ExportJob, isWhole: boolean): Promise<readonly Entry[]> {
    const [{ withDerivedFiles }, root] = await Promise.all([import("../rootfs/derived/table.js"), this.read()]);
    const capture = async (command: readonly string[], input?: Buffer) =>
      (await root.container()).running.files.capture(command, input);
    const tools = { tree: root.tree, capture };
    return withDerivedFiles(job, tools, { exclude: this.settings.exclude, isWhole });
  }

  #parts({ list, oslib }: FileKinds): Part[] {
    return this.#selections.map((selection) => ({ selection, list, oslib }));
  }

  /** mkroot makes several calls that select nothing, and those need no engine. */
  #isEmpty(): boolean {
    const nothingAdded = this.settings.add.length === 0 && this.settings.caCertificates.length === 0;
    return nothingAdded && this.#selections.every((selection) => selection.kind === "os" && selection.files.size === 0);
  }

  async #haveContents(): Promise<Contents> {
    const root = await this.read();
    const { settings } = this;
    const { sourceDateEpoch, spec } = this.root;
    // File times differ from one checkout to the next, and a lock file promises the same bytes.
    const addedTime = spec.lockFile === undefined ? undefined : (sourceDateEpoch ?? FIXED_MTIME);
    const ruledPaths = settings.path.map(parsePathRule).flatMap(({ path, mode }) => (mode === undefined ? [] : [path]));
    const plainData = new DiskCache(this.scope.call.workspace.home, "plain-data");
    const options = { ...settings, sourceDateEpoch, addedTime, ruledPaths, plainData };
    this.#contents ??= new Contents(root.tree, options, this.scope.call.reporter, this.#trace(root));
    return this.#contents;
  }

  #trace(root: ReadableRoot): Trace | undefined {
    const { settings } = this;
    const isOffline = (name: string): boolean => this.recipes.some((one) => one.name === name && !hasNetwork(one));
    const ofRecipes = this.#selections.flatMap((one) =>
      one.kind === "tree" && one.sampleRun
        ? [{ text: one.sampleRun, recipe: one.target, offline: isOffline(one.target) }]
        : [],
    );
    const samples = [...ofRecipes, ...settings.trace.map((text) => ({ text }))];
    if (samples.length === 0) return undefined;
    return async (whole) => {
      const { trace } = await import("../trace/trace.js");
      // The export itself gives the warnings.
      const derive = (job: ExportJob) => this.#withDerivedFiles({ ...job, reporter: SILENT }, false);
      const jobOf = (entries: readonly Entry[]) => this.jobOf(entries);
      return trace(whole, { samples, root: await root.container(), options: settings, derive, jobOf });
    };
  }
}

/** The image of `--from` is lowest. As in a Dockerfile, a new entrypoint drops the command that it has. */
async function settingsOf({ call, targets }: Scope, { from }: Root, hasBuilds: boolean): Promise<Settings> {
  let defaults: AllOptions = from ? (await import("./from-image.js")).optionsOfImage(from, hasBuilds) : {};
  const inherited = defaults.cmd;
  const overlay = (upper: AllOptions): AllOptions => {
    const dropsCommand = upper.entrypoint !== undefined && defaults.cmd === inherited;
    return overlayOptions(dropsCommand ? { ...defaults, cmd: undefined } : defaults, upper);
  };
  for (const target of targets) defaults = overlay((await target.defaults?.(defaults)) ?? {});
  return { ...call.settings, ...overlay(call.settings) } as Settings;
}
