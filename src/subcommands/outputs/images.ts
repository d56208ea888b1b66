// The outputs that hold an image: `oci`, `image` and `bundle`.

import type { Call } from "../../call/call.js";
import { labelOf } from "../../export/output/destination.js";
import { parseProcess } from "../../oci/container/process.js";
import { checkCommand } from "../../oci/container/startable.js";
import type { Image } from "../../oci/image/image.js";
import { checkTags } from "../../oci/image/tag.js";
import { loadImage, writeImages } from "../../oci/image/write.js";
import { needsHttpProbe, probeCompilerFor } from "../../targets/http-probe.js";
import { destinationOf, type Implementation, type Task } from "../subcommand.js";

export function checkImageOptions({ call: { settings } }: Task): void {
  if (needsHttpProbe(parseProcess(settings))) for (const arch of settings.arches) probeCompilerFor(arch);
  checkTags(settings.tags);
}

/** The chain's image, once it is known that its own command can start. */
export async function startableImage(task: Task): Promise<Image> {
  const exported = await task.export.get();
  const image = await exported.image();
  await checkCommand(image.job, (await exported.read()).tree, image.settings, task.call.settings.allowMissing);
  return image;
}

export const oci: Implementation = {
  check: checkImageOptions,
  run: (task) => writeArchive([task], task.call),
  runTogether: writeArchive,
};

async function writeArchive(tasks: readonly [Task, ...Task[]], call: Call): Promise<void> {
  const destination = destinationOf(tasks[0]);
  const images: Image[] = [];
  for (const task of tasks) images.push(await startableImage(task));
  call.caller.wrote({ name: labelOf(destination), ...(await writeImages(images, destination, call.reporter)) });
}

export const image: Implementation = {
  check: checkImageOptions,
  async run(task) {
    const image = await startableImage(task);
    const written = await loadImage(image, await task.call.workspace.engine());
    task.call.caller.wrote({ name: `the image ${image.tags.join(", ")}`, ...written });
  },
};

export const bundle: Implementation = {
  async check(task) {
    (await import("../../oci/bundle/bundle-folder.js")).checkBundleFolder(task.call.settings.output ?? "");
    checkImageOptions(task);
  },
  async run(task) {
    const { writeBundle } = await import("../../oci/bundle/bundle.js");
    const { job, settings } = await startableImage(task);
    const directory = task.call.settings.output ?? "";
    task.call.caller.wrote({ name: directory, ...(await writeBundle(job, settings, directory)) });
  },
};
