import type { ExportJob } from "../../export/job.js";
import type { PathTest } from "../../fileset/glob.js";
import type { Settings } from "../../options/settings.js";
import type { ReadableRoot } from "../../root/root.js";

/** What an option that changes the selected files works with. It returns the new entries, in order. */
export interface Transform {
  readonly job: ExportJob;
  readonly root: ReadableRoot;
  readonly settings: Settings;
  readonly excludes: PathTest;
  /** Set if the entries are only the `list` files, or only the `oslib` files. */
  readonly isPartial: boolean;
}
