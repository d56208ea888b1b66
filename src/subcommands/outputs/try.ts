import { tryImageStore } from "../../housekeeping/try-images.js";
import type { Image } from "../../oci/image/image.js";
import { type Failure, type TryOptions, tryCommand } from "../../oci/try.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions, startableImage } from "./images.js";

export const check = checkImageOptions;

export async function run(task: Task): Promise<number> {
  const exported = await task.export.get();
  // A command that is given shows by itself whether it starts.
  const image = await (task.command.length > 0 ? exported.image() : startableImage(task));
  let closing: Promise<void> | undefined;
  // The command may run for days, and needs nothing more of the build root.
  const onLoaded = (): void => {
    closing = exported.close();
  };
  return runIn(task, image, { command: task.command, stdio: task.call.caller.stdio(), onLoaded }).finally(
    () => closing,
  );
}

export async function runIn(task: Task, image: Image, options: Omit<TryOptions, "network">): Promise<number> {
  const root = await (await task.export.get()).read();
  const { workspace, place } = root;
  const network = await root.network();
  const onFailure = (failure: Failure) => explain(task, failure);
  return tryCommand(image, await tryImageStore(workspace, place), { ...options, network, onFailure });
}

/** Warns of the files that a failed command looked for in vain. */
export async function explain(task: Task, failure: Failure): Promise<void> {
  const { explainFailure } = await import("../../trace/failure/explain.js");
  const { caller, settings, imageFile } = task.call;
  const exported = await task.export.get();
  const { job } = await exported.image();
  const context = { job, exclude: settings.exclude, forImageFile: imageFile !== undefined };
  await explainFailure(failure, { ...context, root: await exported.container(), reporter: caller.reporter });
}
