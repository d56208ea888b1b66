import { Readable } from "node:stream";
import { readKernelImage } from "../../boot/kernel.js";
import { labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { destinationOf, type Task } from "../subcommand.js";
import { fittingKernel } from "./chosen-kernel.js";

export async function run(task: Task): Promise<void> {
  const { caller } = task.call;
  const destination = destinationOf(task);
  const { os, release } = await fittingKernel(task);
  const bytes = await writeOutput(Readable.from([await readKernelImage(os, release)]), destination, caller.signal);
  caller.wrote({ name: labelOf(destination), files: 1, bytes });
}
