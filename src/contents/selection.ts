import type { FileSet } from "../fileset/entry.js";
import type { FileTree } from "../fileset/file-tree.js";
import type { BytePath } from "../fileset/paths.js";

/** The files of one target, before flavours and `--exclude` are applied. */
export type Selection = TreeSelection | OsSelection;

export interface TreeSelection {
  readonly kind: "tree";
  readonly target: string;
  readonly tree: FileTree;
  /** The trees of all source dependencies, nearest first. */
  readonly dependencies: readonly FileTree[];
  readonly flavour: string;
  /** The lines that the recipe's own `do_list` printed, unchecked; undefined if it has none. */
  readonly listed?: readonly BytePath[];
  /** What the recipe's own `do_oslibs` names, in place of what mkhere would find. */
  readonly ownNeeds?: FileSet;
  /** The files for the recipe's RUNTIME_PROGRAMS. Finding them may install packages, so it waits until they are needed. */
  readonly runtimeFiles?: (exclude: readonly string[]) => Promise<FileSet>;
  /** Set if its native code gets all that it needs of Debian, as `osprograms` gives it. */
  readonly conventions?: {
    /** The packages that it was built with. */
    readonly declared: readonly string[];
    /** Those on the `PATH` of the `--from` image. */
    readonly commands: readonly string[];
  };
  /** The recipe's SAMPLE_RUN. */
  readonly sampleRun?: string;
  /** The selections that the recipe names itself: globs on archive paths, as text. */
  readonly namedFlavours: ReadonlyMap<string, readonly string[]>;
}

export interface OsSelection {
  readonly kind: "os";
  readonly target: string;
  /** By their real paths in the build root. Parent directories may be left out. */
  readonly files: FileSet;
  /** Whether a missing library is only a warning. */
  readonly toleratesMissing: boolean;
  /** Set if the files hold those of the recommended libraries that are wanted. */
  readonly choosesRecommended?: boolean;
  /** Set if the files hold all their needs: the kind of files that they all count as. */
  readonly completes?: "list" | "oslib";
}
