// What the outputs that describe or run a container share.
import type { ExportJob } from "../../export/job.js";
import { type ImageSettings, parseProcess } from "../../oci/container/process.js";
import { checkCommand } from "../../oci/container/startable.js";
import { checkTags } from "../../oci/image/tag.js";
import { withPackageRecords } from "../../os/packages/package-records.js";
import type { BuildRoot } from "../../root/build-root.js";
import type { Task } from "../subcommand.js";
import { excludesOf, type WholeExport, withWholeExport } from "../whole-export.js";

export interface ContainerExport {
  readonly job: ExportJob;
  readonly image: ImageSettings;
  readonly root: BuildRoot;
}

export function checkImageOptions({ call: { settings } }: Task): void {
  parseProcess(settings);
  checkTags(settings.tags);
}

/** What an image or its SBOM says that it is. */
export function subjectOf({ call, targets }: Task, root: BuildRoot): Omit<ImageSettings, "process"> {
  const tags = checkTags(call.settings.tags);
  return { name: targets[0]?.name ?? "", tags, arch: root.place.arch, suite: root.record.suite };
}

export function withContainerExport<T>(task: Task, work: (container: ContainerExport) => Promise<T>): Promise<T> {
  return withWholeExport(task, async (whole) => work(await containerExportOf(task, whole)));
}

export async function containerExportOf(task: Task, whole: WholeExport): Promise<ContainerExport> {
  const { selected, root } = whole;
  const entries = await withPackageRecords(whole.entries, root.layer, await excludesOf(task, root));
  const image = { ...subjectOf(task, root), process: parseProcess(task.call.settings) };
  const job = selected.jobOf(entries);
  // A command that is given to `try` shows by itself whether it starts.
  if (task.command.length === 0) await checkCommand(job, root.layer, image, task.call.settings.allowMissing);
  return { job, image, root };
}
