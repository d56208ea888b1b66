import { writeArchive } from "../../export/archive.js";
import { levelOf } from "../../export/compress/levels.js";
import { labelOf } from "../../export/output/destination.js";
import { type ArchiveKind, destinationOf, type Task } from "../subcommand.js";

export function check(task: Task): void {
  levelOf(kindOf(task).compression, task.call.settings.level);
}

export async function run(task: Task): Promise<void> {
  const { caller, settings } = task.call;
  const options = { ...kindOf(task), level: settings.level, destination: destinationOf(task) };
  const exported = await task.export.get();
  const written = await writeArchive(exported.jobOf(await exported.entries(task.takes)), options);
  caller.wrote({ name: labelOf(options.destination), ...written });
}

function kindOf({ word, subcommand }: Task): ArchiveKind {
  if (!subcommand.archive) throw new Error(`${word} is no archive`);
  return subcommand.archive;
}
