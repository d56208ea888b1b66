import type { Entry, FileSet } from "../fileset/entry.js";
import { EntryBytes } from "../fileset/entry-bytes.js";
import { byPath, sorted } from "../fileset/file-set.js";
import type { BytePath } from "../fileset/paths.js";
import type { OverlaySource } from "../fileset/transforms/overlay.js";
import { AvailableFiles } from "../needs/available-files.js";
import type { Need } from "../needs/need.js";
import { findNeeds, type Needs } from "../needs/needs.js";
import { ADDED } from "./added.js";
import type { Installed } from "./installed.js";
import { reportNeeds } from "./needs-report.js";
import { withoutPlainData } from "./plain-data.js";
import type { ExportContext, TargetFiles } from "./target-files.js";

/** The files of all targets, their needs and `--add` together. Some needs can only be found in this whole. */
export class WholeFiles {
  /** Its `selected` files are the export so far. */
  readonly available: AvailableFiles;

  private constructor(
    files: FileSet,
    /** The trees of all targets and of their dependencies, the one that takes precedence first. */
    readonly trees: readonly Installed[],
    private readonly added: readonly OverlaySource[],
    private readonly bytes: EntryBytes,
    readonly context: ExportContext,
  ) {
    const searched = [...added.map((source) => ({ origin: ADDED, files: source.files })).reverse(), ...trees];
    this.available = new AvailableFiles(files, searched, context.root, bytes);
  }

  static async of(
    files: FileSet,
    targets: readonly TargetFiles[],
    added: readonly OverlaySource[],
    context: ExportContext,
  ): Promise<WholeFiles> {
    const trees = (await Promise.all(targets.toReversed().map((target) => target.allInstalled()))).flat();
    const readable = targets.flatMap((target) => target.trees);
    return new WholeFiles(files, trees, added, new EntryBytes(context.root, readable), context);
  }

  /** The same with more files in the export. */
  with(more: FileSet): WholeFiles {
    const files = new Map<BytePath, Entry>([...more, ...this.available.selected]);
    return new WholeFiles(files, this.trees, this.added, this.bytes, this.context);
  }

  /** What the `--add` files need. Nothing missing is an error, since they may be meant for another system. */
  async needsOfAdded(): Promise<FileSet> {
    const { excludes, reporter, options } = this.context;
    const added = [...this.available.selected.values()].filter(({ origin }) => origin.kind === "added");
    const examine = withoutPlainData(added, options.plainData).sort(byPath);
    const needs = await findNeeds(this.available, excludes, { examine });
    reportNeeds(needs, { target: "--add", trees: [], toleratesMissing: true }, reporter);
    return sorted(needs.files);
  }

  /** Takes needs that were found in another way than by reading, and adds what those need in turn. */
  follow(known: readonly Need[]): Promise<Needs> {
    return findNeeds(this.available, this.context.excludes, { examine: [], known });
  }
}
