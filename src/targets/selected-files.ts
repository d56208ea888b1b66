import type { Call } from "../call/call.js";
import { Contents, type Part, type Trace } from "../contents/contents.js";
import type { Selection } from "../contents/selection.js";
import type { ExportCache, ExportJob } from "../export/job.js";
import type { BytePath } from "../fileset/bytes.js";
import type { Entry } from "../fileset/entry.js";
import { FIXED_MTIME } from "../fileset/generated.js";
import { DiskCache } from "../home/disk-cache.js";
import { readLocks, withDependencies } from "../recipe/package.js";
import { treesOf } from "../recipe/root.js";
import { SILENT } from "../reporter.js";
import type { BuildRoot } from "../root/build-root.js";
import type { RootHandle } from "../root/handle.js";
import type { RootSpec } from "../root/spec.js";
import { parsePathRule } from "../rootfs/path-rules.js";
import { installOsPackages, packagesOf, type Target } from "./target.js";

/** Which of a target's files are meant: those of its flavour, those that they need, or both. */
export interface FileKinds {
  readonly list: boolean;
  readonly oslib: boolean;
}

interface Scope {
  readonly call: Call;
  readonly targets: readonly Target[];
  readonly root: RootSpec;
}

/** The files that some targets select, while no other call can rebuild them. */
export class SelectedFiles {
  #contents?: Contents;

  private constructor(
    private readonly call: Call,
    /** The build root that the files are read from. */
    readonly root: RootHandle,
    private readonly selections: readonly Selection[],
  ) {}

  static async during<T>({ call, targets, root }: Scope, work: (selected: SelectedFiles) => Promise<T>): Promise<T> {
    // Installing for one target would change files that another has selected already, such as /etc/group.
    if (targets.length > 1 || root.isolated) await installOsPackages(call, targets, root);
    const [handle, packages] = [call.root(root), await packagesOf(targets)];
    // Open the root before taking locks: whoever waits for the root's lock must hold no other.
    if (packages.length > 0) await handle.prepare();
    return call.workspace.locks.holding(readLocks(withDependencies(packages)), async () => {
      if (root.isolated && packages.length > 0) {
        handle.expect({ folders: () => treesOf(withDependencies(packages)) });
        await handle.install(new Map());
        for (const target of targets) await target.installForExport?.();
      }
      const selections: Selection[] = [];
      for (const target of targets) selections.push(...(await target.select()));
      return work(new SelectedFiles(call, handle, selections));
    });
  }

  /** What `list` or `oslib` prints. */
  async names({ list, oslib }: FileKinds): Promise<BytePath[]> {
    if (this.#isEmpty()) return [];
    const contents = await this.#haveContents();
    const names = new Set<BytePath>();
    for (const selection of this.selections) {
      if (list) for (const name of (await contents.listOf(selection)).keys()) names.add(name);
      if (oslib) for (const name of (await contents.needsOf(selection)).keys()) names.add(name);
    }
    if (list) for (const name of await contents.listOfAdded()) names.add(name);
    for (const name of (await contents.sharedNeeds(this.#parts({ list, oslib }))).keys()) names.add(name);
    return [...names].sort();
  }

  /** `isWhole` says that they will be a root file system by themselves. */
  async entries(kinds: FileKinds, isWhole = false): Promise<readonly Entry[]> {
    const { settings } = this.call;
    const chosen = this.#isEmpty() ? [] : await (await this.#haveContents()).archive(this.#parts(kinds));
    const entries = chosen.length === 0 ? [] : await this.#withDerivedFiles(this.jobOf(chosen), isWhole);
    if (settings.path.length === 0) return entries;
    const [{ withPathRules }, root] = await Promise.all([import("../rootfs/paths.js"), this.root.open()]);
    return withPathRules(this.jobOf(entries), root.layer.files, settings);
  }

  /** Joins entries to the means of reading their bytes. */
  jobOf(entries: readonly Entry[]): ExportJob {
    const { root, call } = this;
    async function* source(paths: readonly BytePath[]): AsyncGenerator<Buffer> {
      const [{ tarSourceFor }, opened] = await Promise.all([import("../root/exec/tar-source.js"), root.open()]);
      yield* tarSourceFor(opened, entries)(paths);
    }
    const { reporter, caller } = call;
    const cache: ExportCache = {
      stampsOf: async (paths) => (await import("../root/reads/stamps.js")).stampsIn(await root.open(), paths),
      folder: (name, maxBytes) => new DiskCache(call.workspace.home, name, maxBytes),
    };
    return { entries, source, cache, reporter, signal: caller.signal, sourceDateEpoch: root.sourceDateEpoch };
  }

  async #withDerivedFiles(job: ExportJob, isWhole: boolean): Promise<readonly Entry[]> {
    const [{ withDerivedFiles }, root] = await Promise.all([import("../rootfs/derived/table.js"), this.root.open()]);
    const { files } = root.running;
    const tools = { layer: root.layer, capture: files.capture.bind(files) };
    return withDerivedFiles(job, tools, { exclude: this.call.settings.exclude, isWhole });
  }

  #parts({ list, oslib }: FileKinds): Part[] {
    return this.selections.map((selection) => ({ selection, list, oslib }));
  }

  /** mkroot makes several calls that select nothing, and those need no engine. */
  #isEmpty(): boolean {
    const nothingAdded = this.call.settings.add.length === 0;
    return nothingAdded && this.selections.every((selection) => selection.kind === "os" && selection.files.size === 0);
  }

  async #haveContents(): Promise<Contents> {
    const root = await this.root.open();
    const { settings } = this.call;
    const { sourceDateEpoch, spec } = this.root;
    // File times differ from one checkout to the next, and a lock file promises the same bytes.
    const addedTime = spec.lockFile === undefined ? undefined : (sourceDateEpoch ?? FIXED_MTIME);
    const ruledPaths = settings.path.map(parsePathRule).flatMap(({ path, mode }) => (mode === undefined ? [] : [path]));
    const options = { ...settings, sourceDateEpoch, addedTime, ruledPaths };
    this.#contents ??= new Contents(root.layer, options, this.call.reporter, this.#trace(root));
    return this.#contents;
  }

  #trace(root: BuildRoot): Trace | undefined {
    const { settings } = this.call;
    const ofRecipes = this.selections.flatMap((one) =>
      one.kind === "tree" && one.sampleRun ? [{ text: one.sampleRun, recipe: one.target }] : [],
    );
    const samples = [...ofRecipes, ...settings.trace.map((text) => ({ text }))];
    if (samples.length === 0) return undefined;
    return async (whole) => {
      const { trace } = await import("../trace/trace.js");
      // The export itself gives the warnings.
      const derive = (job: ExportJob) => this.#withDerivedFiles({ ...job, reporter: SILENT }, false);
      return trace(whole, { samples, root, options: settings, derive, jobOf: (entries) => this.jobOf(entries) });
    };
  }
}
