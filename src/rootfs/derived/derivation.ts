import type { ExportJob } from "../../export/job.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileTree } from "../../fileset/file-tree.js";
import type { PathTest } from "../../fileset/glob.js";
import type { BytePath } from "../../fileset/paths.js";
import type { Rootfs } from "../rootfs.js";

/** The build root, in which Debian's own tools make an index. */
export interface ToolRoot {
  readonly tree: FileTree;
  capture(command: readonly string[], input: Buffer): Promise<{ status: number; stdout: Buffer; stderr: string }>;
}

/** The making of one derived file, which changes `files`. */
export interface Derivation {
  readonly job: ExportJob;
  readonly files: Rootfs;
  readonly root: ToolRoot;
  readonly excludes: PathTest;
  /** Whether the export will be a root file system by itself. An archive may be unpacked over another. */
  readonly isWhole: boolean;
  /** The archive path of the derived file. */
  readonly index: BytePath;
  readonly isInput: PathTest;
  /** The inputs that were built or added. */
  readonly own: readonly Entry[];
}

export function isOwn({ origin }: Entry): boolean {
  return origin.kind === "added" || origin.kind === "recipe";
}
