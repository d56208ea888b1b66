import { checkInstallFolder, installInto } from "../../export/install/install.js";
import type { Task } from "../subcommand.js";

export function check({ call }: Task): void {
  checkInstallFolder(call.caller.directory, call.settings.force);
}

export async function run(task: Task): Promise<void> {
  const { caller, settings } = task.call;
  const exported = await task.export.get();
  const job = exported.jobOf(await exported.entries(task.takes));
  const written = await installInto(job, { directory: caller.directory, force: settings.force });
  caller.wrote({ name: caller.directory, ...written });
}
