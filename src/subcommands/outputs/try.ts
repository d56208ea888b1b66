import { type Failure, tryCommand } from "../../oci/try.js";
import { LABEL } from "../../root/container/container.js";
import { tryImageStore } from "../../root/inventory/try-images.js";
import type { Stdio } from "../../stdio.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions, withContainerExport } from "./container-export.js";

export const check = checkImageOptions;

export function run(task: Task): Promise<number> {
  return runInExport(task, task.call.caller.stdio());
}

/** Returns the status of the task's command. */
export function runInExport(task: Task, stdio: Stdio, { withoutEntrypoint = false } = {}): Promise<number> {
  return withContainerExport(task, async ({ job, image, root }) => {
    const network = root.held.state.labels[LABEL.network] || undefined;
    const onFailure = async (failure: Failure): Promise<void> => {
      const { explainFailure } = await import("../../trace/failure/explain.js");
      const { caller, settings, imageFile } = task.call;
      const forImageFile = imageFile !== undefined;
      await explainFailure(failure, { job, root, exclude: settings.exclude, forImageFile, reporter: caller.reporter });
    };
    const options = { command: task.command, network, stdio, onFailure };
    const process = withoutEntrypoint ? { ...image.process, entrypoint: undefined } : image.process;
    return tryCommand(job, { ...image, process }, await tryImageStore(root.workspace, root.place), options);
  });
}
