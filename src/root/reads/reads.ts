import type { TarSource } from "../../export/job.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import type { BytePath } from "../../fileset/paths.js";

/** How the bytes of a root's files are read, and how a later call can tell that they are still the same. */
export interface RootReads {
  /** Whether the root has exactly the files of an image, which never change. */
  readonly isFixed: boolean;
  /** Evidence and stamps mean something only within one scope. */
  scope(): Promise<string>;
  /** See `ExportCache.stampsOf`. */
  stampsOf(paths: readonly BytePath[]): Promise<(string | undefined)[]>;
  sourceFor(entries: readonly Entry[]): TarSource;
  watch(): Watch;
  /** Whether the work that left this evidence would see the same files now. */
  stillHolds(evidence: Evidence): Promise<boolean>;
}

/** A reader for one piece of work, which notes what that work has seen. */
export interface Watch {
  readonly files: FileReader;
  /** Call this if the work has depended on anything else. */
  spoil(): void;
  /** Undefined if the work cannot be vouched for. */
  evidence(): Promise<Evidence | undefined>;
}

/** All that some work has learned of the files that can change. */
export interface Evidence {
  readonly requests: Buffer;
  /** A digest of their answers. */
  readonly answers: string;
}
