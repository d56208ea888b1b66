// `try`, and the test commands of an image file, which run in the same way.

import { PassThrough, Readable } from "node:stream";
import { quote } from "shlex";
import { Transcript } from "../../container/transcript.js";
import { MkhereError } from "../../failure.js";
import { tryImageStore } from "../../housekeeping/try-images.js";
import type { Image } from "../../oci/image/image.js";
import { type Failure, type TryOptions, tryCommand } from "../../oci/try.js";
import { during } from "../../reporter.js";
import type { Target } from "../../targets/target.js";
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

/** Runs each of a target's test commands in a container that holds only the export, in place of the entrypoint. */
export async function runTestCommands(task: Task, { name, testCommands = [] }: Target): Promise<void> {
  for (const command of testCommands) {
    const shown = command.map(quote).join(" ");
    await during(task.call.reporter, `testing ${name}: ${shown}`, async (step) => {
      const transcript = new Transcript(step);
      const sink = (channel: 1 | 2): PassThrough =>
        new PassThrough().on("data", (bytes) => transcript.add({ channel, bytes }));
      const stdio = { input: Readable.from([]), output: sink(1), errors: sink(2) };
      const image = await (await task.export.get()).image();
      const status = await runIn(task, image, { command, stdio, withoutEntrypoint: true });
      if (status === 0) return;
      throw new MkhereError(
        `${name}: the test \`${shown}\` failed with status ${status}${transcript.tail}`,
        "If it lacks a file, name that file's package in the image file, or add the command under trace.",
      );
    });
  }
}

async function runIn(task: Task, image: Image, options: Omit<TryOptions, "network">): Promise<number> {
  const exported = await task.export.get();
  const { workspace, place, network } = await exported.open();
  const onFailure = async (failure: Failure): Promise<void> => {
    const { explainFailure } = await import("../../trace/failure/explain.js");
    const { caller, settings, imageFile } = task.call;
    const context = { job: image.job, exclude: settings.exclude, forImageFile: imageFile !== undefined };
    await explainFailure(failure, { ...context, root: await exported.open(), reporter: caller.reporter });
  };
  return tryCommand(image, await tryImageStore(workspace, place), { ...options, network, onFailure });
}
