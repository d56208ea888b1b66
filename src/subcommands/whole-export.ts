import type { BytePath } from "../fileset/bytes.js";
import type { Entry } from "../fileset/entry.js";
import { subtreeGlobs } from "../fileset/glob.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";
import { withPackages } from "../os/packages/attribution.js";
import type { BuildRoot } from "../root/build-root.js";
import { SelectedFiles } from "../targets/selected-files.js";
import type { Task } from "./subcommand.js";

/** The `list` and `oslib` files together, each with the Debian package that it comes from. */
export interface WholeExport {
  readonly entries: readonly Entry[];
  readonly selected: SelectedFiles;
  readonly root: BuildRoot;
}

export function withWholeExport<T>(task: Task, work: (whole: WholeExport) => Promise<T>): Promise<T> {
  return SelectedFiles.during(task, async (selected) => {
    const root = await selected.root.open();
    return work({ entries: await withPackages(await selected.entries(task.takes, true), root.layer), selected, root });
  });
}

/** Tells whether `--exclude` matches a path. */
export async function excludesOf({ call }: Task, root: BuildRoot): Promise<(path: BytePath) => boolean> {
  return subtreeGlobs(call.settings.exclude, await MergedUsr.of(root.layer.files));
}
