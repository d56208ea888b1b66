import { loadImage } from "../../oci/image/load.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions, withContainerExport } from "./container-export.js";

export const check = checkImageOptions;

export async function run(task: Task): Promise<void> {
  const { tags, ...written } = await withContainerExport(task, async ({ job, image, root }) =>
    loadImage(job, image, await root.workspace.engine()),
  );
  task.call.caller.wrote({ name: `the image ${tags.join(", ")}`, ...written });
}
