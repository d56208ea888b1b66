import { isInjected } from "../fileset/container-paths.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { EntryBytes } from "../fileset/entry-bytes.js";
import { checkEntryCount, filtered, inOrder, withEntries } from "../fileset/file-set.js";
import type { FileTree } from "../fileset/file-tree.js";
import { subtreeGlobs } from "../fileset/glob.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, parentOf } from "../fileset/paths.js";
import { entryOf } from "../fileset/resolve.js";
import { throughLinkedDirectories } from "../fileset/transforms/linked-directories.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";
import { type OverlaySource, overlay } from "../fileset/transforms/overlay.js";
import { AS_PARENT, withParents } from "../fileset/transforms/parents.js";
import { reproducible } from "../fileset/transforms/reproducible.js";
import { withoutHiddenApplets } from "../os/programs/applets.js";
import type { Reporter } from "../reporter.js";
import { addedFiles } from "./added.js";
import { additionOf } from "./addition.js";
import { authorityFiles } from "./authorities.js";
import { checkAddedFiles, reportClashes, reportHiddenLibraries } from "./conflicts.js";
import type { Selection } from "./selection.js";
import { type ContentsOptions, type ExportContext, TargetFiles } from "./target-files.js";
import { WholeFiles } from "./whole.js";

/** The files that one target gives to an output. */
export interface Part {
  readonly selection: Selection;
  readonly list: boolean;
  readonly oslib: boolean;
}

/** Does the sample runs, and returns the files that they used and the export lacks. */
export type Trace = (whole: WholeFiles) => Promise<FileSet>;

/**
 * Decides what goes into listings and exports. Results are cached for each selection object, so each
 * warning is given once for it, and a new selection sees changes to the files.
 */
export class Contents {
  readonly #targetFiles = new WeakMap<Selection, Promise<TargetFiles>>();
  #knownContext?: Promise<ExportContext>;
  #knownAdded?: Promise<OverlaySource[]>;

  constructor(
    private readonly root: FileTree,
    private readonly options: ContentsOptions,
    private readonly reporter: Reporter,
    private readonly trace?: Trace,
  ) {}

  /** What `list` prints for one target, sorted. Of a tree's directories it has only the empty ones. */
  async listOf(selection: Selection): Promise<FileSet> {
    return (await this.#filesOf(selection)).list();
  }

  /** What `list` prints for `--add`. As of a tree, the only directories are the empty ones. */
  async listOfAdded(): Promise<BytePath[]> {
    const paths = (await this.#added()).flatMap(({ files }) => [...files.keys()]);
    const parents = new Set(paths.map(parentOf));
    return paths.filter((path) => !parents.has(path));
  }

  /** What `oslib` prints for one target, sorted. */
  async needsOf(selection: Selection): Promise<FileSet> {
    return (await this.#filesOf(selection)).needs();
  }

  /** The needs that belong to no single target: those of `--add`, and what sample runs used. */
  async sharedNeeds(parts: readonly Part[]): Promise<FileSet> {
    if (this.options.add.length === 0 && this.trace === undefined) return new Map();
    const targets = await Promise.all(parts.map(({ selection }) => this.#filesOf(selection)));
    if (!parts.some(({ list, oslib }, at) => oslib || (list && targets[at]?.listsNeeds))) return new Map();
    const { files } = await this.#overlay(parts.map(({ selection }) => ({ selection, list: true, oslib: true })));
    const whole = await WholeFiles.of(files, targets, await this.#added(), await this.#context());
    const ofAdded = await whole.needsOfAdded();
    return this.trace ? new Map([...(await this.trace(whole.with(ofAdded))), ...ofAdded]) : ofAdded;
  }

  /** The entries of one output, in their final order. */
  async archive(parts: readonly Part[]): Promise<Entry[]> {
    const { files, clashes } = await this.#overlay(parts, await this.sharedNeeds(parts));
    const targets = await Promise.all(parts.map(({ selection }) => this.#filesOf(selection)));
    const trees = targets.flatMap((target) => target.trees);
    checkAddedFiles(clashes, this.options.add);
    await reportClashes(clashes, new EntryBytes(this.root, trees), this.reporter);
    reportHiddenLibraries(files, this.reporter);
    return reproducible(inOrder(files), this.options.sourceDateEpoch);
  }

  async #overlay(parts: readonly Part[], shared: FileSet = new Map()): Promise<ReturnType<typeof overlay>> {
    const added = await this.#added();
    const listed: OverlaySource[] = [];
    const needed: OverlaySource[] = [];
    const targets: TargetFiles[] = [];
    for (const { selection, list, oslib } of parts) {
      const files = await this.#filesOf(selection);
      const sourcesOf = (name: string, some: FileSet) => overlaySourcesOf(name, some, [files], this.root);
      targets.push(files);
      if (list) listed.push(...(await sourcesOf(selection.target, await files.list())));
      if (oslib) needed.push(...(await sourcesOf(`the needs of ${selection.target}`, await files.needs())));
    }
    needed.unshift(...(await overlaySourcesOf("the needs of the export", shared, targets, this.root)));
    // Listed files override needed ones: one target's sh replaces the sh that another's script needs.
    const result = overlay(await throughLinkedDirectories(withoutHiddenApplets([...needed, ...listed, ...added])));
    checkEntryCount(result.files.size, "the export");
    for (const link of (await this.#context()).usr.linksFor(result.files)) result.files.set(link.path, link);
    return result;
  }

  #added(): Promise<OverlaySource[]> {
    this.#knownAdded ??= this.#context().then(async (context) => {
      const { add, caCertificates = [] } = this.options;
      const sources: OverlaySource[] = [];
      for (const addition of add.map((given) => additionOf(given))) {
        sources.push(await addedSource(`--add ${addition.from}`, await addedFiles(addition, context), this.root));
      }
      const authorities = filtered(authorityFiles(caCertificates), ({ path }) => !context.excludes(path));
      if (authorities.size > 0) sources.push(await addedSource("--ca-certificates", authorities, this.root));
      return sources;
    });
    return this.#knownAdded;
  }

  #filesOf(selection: Selection): Promise<TargetFiles> {
    return remembered(this.#targetFiles, selection, async () => new TargetFiles(selection, await this.#context()));
  }

  #context(): Promise<ExportContext> {
    const { root, options, reporter } = this;
    this.#knownContext ??= MergedUsr.of(root.files).then((usr) => ({
      root,
      usr,
      options,
      excludes: subtreeGlobs(options.exclude, usr),
      reporter,
    }));
    return this.#knownContext;
  }
}

/** One source for each tree that the files come from, so that every file gets that tree's parent directories. */
function overlaySourcesOf(
  name: string,
  files: FileSet,
  targets: readonly TargetFiles[],
  root: FileTree,
): Promise<OverlaySource[]> {
  const byTree = new Map<FileTree, Map<BytePath, Entry>>();
  const trees = targets.flatMap((target) => target.trees);
  for (const entry of files.values()) {
    const tree = trees.find(({ origin }) => origin === entry.origin) ?? root;
    remembered(byTree, tree, () => new Map()).set(entry.path, entry);
  }
  return Promise.all(
    [...byTree].map(async ([tree, own]) => {
      const all = await targets.find((target) => target.trees.includes(tree))?.installedIn(tree);
      return { name, files: await withParents(own, async (path) => all?.files.get(path) ?? rootEntry(root, path)) };
    }),
  );
}

async function addedSource(name: string, files: FileSet, root: FileTree): Promise<OverlaySource> {
  // An application has thousands of directories, so the root is not asked about those below one that it lacks.
  const known = new Map<BytePath, Promise<Entry | undefined>>();
  const inRoot = (path: BytePath): Promise<Entry | undefined> =>
    remembered(known, path, async () => {
      const parent = parentOf(path);
      return parent === "" || (await inRoot(parent)) ? rootEntry(root, path) : undefined;
    });
  // Git keeps no directory modes, so take those of /tmp and /root from the build root.
  const withRealMode = async (entry: Entry): Promise<Entry[]> => {
    const real = await inRoot(entry.path);
    const isRoots = real?.type === "directory" && real.uid === 0 && real.gid === 0;
    return isRoots && real.mode !== entry.mode ? [{ ...entry, mode: real.mode }] : [];
  };
  const plain = [...files.values()].filter(({ type, mode }) => type === "directory" && mode === 0o755);
  const changed = (await Promise.all(plain.map(withRealMode))).flat();
  return { name, files: await withParents(withEntries(files, changed), inRoot) };
}

async function rootEntry(root: FileTree, path: BytePath): Promise<Entry | undefined> {
  const metadata = !isInjected(`/${path}`) ? await root.files.stat(`/${path}`) : undefined;
  return metadata && entryOf(root, `/${path}`, metadata, AS_PARENT);
}
