import type { Entry, FileSet } from "../fileset/entry.js";
import { EntryBytes } from "../fileset/entry-bytes.js";
import { filtered, sorted, withEntries } from "../fileset/file-set.js";
import { cachedRead, type FileTree } from "../fileset/file-tree.js";
import { applyFlavour } from "../fileset/flavour/filter.js";
import { BUILT_IN_FLAVOURS, parseFlavour } from "../fileset/flavour/flavour.js";
import type { PathTest } from "../fileset/glob.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, toText } from "../fileset/paths.js";
import type { MergedFiles, MergedUsr } from "../fileset/transforms/merged-usr.js";
import { withoutParents } from "../fileset/transforms/parents.js";
import { AvailableFiles } from "../needs/available-files.js";
import { NEVER_CODE, nativeAmong } from "../needs/foreign.js";
import { isExecutable } from "../needs/inspect.js";
import { findNeeds, type Needs } from "../needs/needs.js";
import type { Reporter } from "../reporter.js";
import { suggestion } from "../wording.js";
import type { Addition } from "./addition.js";
import { type Installed, listInstalled } from "./installed.js";
import { listedFiles } from "./listed.js";
import { reportNeeds } from "./needs-report.js";
import type { PlainDataCache } from "./plain-data.js";
import type { Selection, TreeSelection } from "./selection.js";

export interface ContentsOptions {
  readonly exclude: readonly string[];
  readonly add: readonly (string | Addition)[];
  /** Files of the host. */
  readonly caCertificates?: readonly string[];
  readonly allowMissing: boolean;
  readonly sourceDateEpoch?: number;
  /** The mtime of all added files, in place of their own. */
  readonly addedTime?: number;
  /** The absolute paths to which `--path` gives a mode. */
  readonly ruledPaths?: readonly BytePath[];
  readonly plainData?: PlainDataCache;
}

/** The settings and build root that all targets of an export share. */
export interface ExportContext {
  readonly root: FileTree;
  readonly usr: MergedUsr;
  readonly options: ContentsOptions;
  readonly excludes: PathTest;
  readonly reporter: Reporter;
}

/** The `list` and `oslib` files of one selection, each worked out when first asked for. */
export class TargetFiles {
  /** The target's own tree, then those of its dependencies. */
  readonly trees: readonly FileTree[];
  /** Whether the flavour has `@oslibs`. */
  readonly listsNeeds: boolean;
  readonly #bytes: EntryBytes;
  readonly #installed = new Map<FileTree, Promise<Installed>>();
  readonly #sets = new Map<"selected" | "needed", Promise<FileSet>>();

  constructor(
    private readonly selection: Selection,
    private readonly context: ExportContext,
  ) {
    this.trees = selection.kind === "tree" ? [selection.tree, ...selection.dependencies] : [];
    this.#bytes = new EntryBytes(context.root, this.trees);
    this.listsNeeds = selection.kind === "tree" && parseFlavour(selection.flavour).withNeeds;
  }

  async list(): Promise<FileSet> {
    const selected = await this.#selected();
    return this.listsNeeds ? sorted(new Map([...selected, ...(await this.#needed())])) : selected;
  }

  async needs(): Promise<FileSet> {
    return this.listsNeeds ? new Map() : this.#needed();
  }

  installedIn(tree: FileTree): Promise<Installed> {
    return remembered(this.#installed, tree, () => listInstalled(tree, this.context.usr));
  }

  allInstalled(): Promise<Installed[]> {
    return Promise.all(this.trees.map((tree) => this.installedIn(tree)));
  }

  #selected(): Promise<FileSet> {
    return remembered(this.#sets, "selected", async () => {
      const { selection, context } = this;
      if (selection.kind === "tree") return this.#selectFromTree(selection);
      if (selection.completes === "oslib") return new Map();
      return sorted(filtered(selection.files, ({ path }) => !context.excludes(path)));
    });
  }

  async #selectFromTree(selection: TreeSelection): Promise<FileSet> {
    const { target, flavour, namedFlavours, listed } = selection;
    const { usr, excludes, reporter } = this.context;
    const candidates = await this.#candidatesOf(selection);
    const flavoured = applyFlavour(withoutParents(candidates.files), parseFlavour(flavour), namedFlavours, usr);
    if (listed === undefined) {
      const known = [...new Set([...BUILT_IN_FLAVOURS, ...namedFlavours.keys()])];
      for (const word of flavoured.unknown) {
        const remedy = suggestion(word, [...known, "@oslibs"], `Its flavours are: ${known.join(", ")}.`);
        reporter.warn(`${target}: unknown flavour word ${word}`, remedy);
      }
      for (const word of flavoured.unmatched) {
        reporter.warn(
          `${target}: the flavour word ${word} matches no file`,
          "Run list without a flavour to see them all.",
        );
      }
    }
    const files = filtered(flavoured.files, ({ path }) => !excludes(path));
    for (const replaced of candidates.displaced) {
      const kept = candidates.files.get(replaced.path);
      if (kept === undefined || !(files.has(kept.path) || kept.type === "directory")) continue;
      if (await this.#bytes.areSame(replaced, kept)) continue;
      const inUsr = toText(replaced.path);
      const outside = toText(replaced.path.slice("usr/".length));
      reporter.warn(
        `${target}: ${outside} and ${inUsr} differ, but are one path once /usr is merged`,
        `Only ${kept.type === "directory" ? "the directory" : inUsr} is exported. Have the build install one of them.`,
      );
    }
    return sorted(files);
  }

  async #candidatesOf({ target, tree, listed }: TreeSelection): Promise<MergedFiles> {
    const all = await this.installedIn(tree);
    if (listed === undefined) return all;
    const { usr } = this.context;
    const named = await listedFiles({ target, lines: listed, base: tree.base }, all.installed);
    const merged = usr.merge(named, all.installed);
    // A link such as bin/x -> /usr/bin/x is gone after the merge; its name now means the file.
    const lost = [...named.keys()].map((path) => usr.pathOf(path)).filter((path) => !merged.files.has(path));
    const meant = lost.flatMap((path) => all.files.get(path) ?? []);
    return { ...merged, files: withEntries(merged.files, meant) };
  }

  #needed(): Promise<FileSet> {
    return remembered(this.#sets, "needed", async () => {
      const { selection } = this;
      const { excludes, options } = this.context;
      if (selection.kind === "os" && selection.completes) {
        return sorted(filtered(selection.files, ({ path }) => selection.completes === "oslib" && !excludes(path)));
      }
      const { ownNeeds, runtimeFiles, conventions } = selection.kind === "tree" ? selection : {};
      // These come first, since one of them may be the interpreter that a script needs.
      let programs: FileSet = (await runtimeFiles?.(options.exclude)) ?? new Map();
      let needs = ownNeeds;
      if (!needs && conventions) {
        const found = await this.#findNeedsOfProject(programs, conventions.declared);
        needs = found.needs;
        programs = new Map([...found.byConvention, ...programs]);
      }
      needs ??= await this.#findNeeds(programs);
      if (programs.size === 0) return sorted(filtered(needs, ({ path }) => !excludes(path)));
      const selected = await this.#selected();
      const added = withoutParents(
        filtered(programs, ({ path }) => !selected.has(path)),
        selected,
      );
      return sorted(filtered(new Map([...added, ...needs]), ({ path }) => !excludes(path)));
    });
  }

  async #findNeeds(programs: FileSet): Promise<FileSet> {
    const { selection } = this;
    const { root, excludes, options } = this.context;
    const [selected, trees] = await Promise.all([this.#selected(), this.allInstalled()]);
    const start = { withoutRecommended: selection.kind === "os" && selection.choosesRecommended };
    const find = (tree: FileTree): Promise<Needs> =>
      findNeeds(new AvailableFiles(selected, trees, tree, new EntryBytes(tree, this.trees)), excludes, start);
    // A recipe's files are not read through the root, so the cache would miss a change to them.
    const needs = await (selection.kind === "os"
      ? cachedRead(
          root,
          [`needs without ${JSON.stringify([options.exclude, start])}`, [...selected.values()]],
          (files) => find({ ...root, files }),
        )
      : find(root));
    return this.#reported(needs, programs, trees);
  }

  /** For a tree that holds its language's dependencies too, of which much is never run. */
  async #findNeedsOfProject(programs: FileSet, declared: readonly string[]) {
    const { root, excludes, options } = this.context;
    const [selected, trees] = await Promise.all([this.#selected(), this.allInstalled()]);
    const { selectForCode, usesOf } = await import("../os/programs/own-code.js");
    const available = new AvailableFiles(selected, trees, root, this.#bytes);
    // Sources and data can need nothing, and opening each would take most of the time.
    const all = [...selected.values()].filter((entry) => !isSourceOrData(entry));
    const native = await nativeAmong(all, available);
    const isNative = new Set(native.map(({ entry }) => entry));
    const mayRun = async (entry: Entry): Promise<boolean> =>
      isNative.has(entry) ||
      (!entry.fetched && !entry.path.includes("/node_modules/") && !(await available.inspect(entry)).elf);
    const verdicts = await Promise.all(all.map(mayRun));
    const needs = await findNeeds(available, excludes, { examine: all.filter((_, at) => verdicts[at]) });
    // In the image of `--from`, an interpreter may be on a `PATH` of its own.
    const missing = needs.missing.filter(({ what, name }) => what === "library" || !this.#isOnImagePath(name));
    const uses = await usesOf(native, available, excludes);
    return {
      needs: this.#reported({ ...needs, missing }, programs, trees),
      byConvention: await selectForCode(root, uses, declared, options.exclude),
    };
  }

  #isOnImagePath(name: BytePath): boolean {
    return this.selection.kind === "tree" && (this.selection.conventions?.commands.includes(name) ?? false);
  }

  #reported(needs: Needs, programs: FileSet, trees: readonly Installed[]): FileSet {
    const { selection } = this;
    const { options, reporter } = this.context;
    const toleratesMissing = options.allowMissing || (selection.kind === "os" && selection.toleratesMissing);
    // An interpreter among the programs has its modules, and needs no note about them.
    const files = filtered(needs.files, ({ path }) => !programs.has(path));
    reportNeeds({ ...needs, files }, { target: selection.target, trees, toleratesMissing }, reporter);
    return needs.files;
  }
}

function isSourceOrData(entry: Entry): boolean {
  return entry.type === "file" && !isExecutable(entry) && NEVER_CODE.test(entry.path);
}
