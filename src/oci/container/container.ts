import { checkNames } from "../../export/formats/refusals.js";
import type { ExportJob } from "../../export/job.js";
import type { Entry } from "../../fileset/entry.js";
import { fromText } from "../../fileset/paths.js";
import { type Account, ensureAccount } from "../../rootfs/account.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { addDebugTools, withDebugPath } from "./debug-layer.js";
import type { ImageSettings, ProcessSettings } from "./process.js";
import { checkProgram, defaultCommand } from "./programs.js";

/** What images and bundles are both made from. */
export interface ContainerPlan {
  readonly entries: readonly Entry[];
  /** What `--debug` puts on top of those. */
  readonly debugLayer: readonly Entry[];
  /** With the default command, if the user gave none and there is one, and with the user as a number. */
  readonly process: ProcessSettings;
  readonly account: Account;
}

const MOUNT_POINTS = ["/dev", "/proc", "/sys"];

/** Adds the few things that a container needs and the export lacks, and checks that its program is there. */
export async function planContainer(job: ExportJob, settings: ImageSettings): Promise<ContainerPlan> {
  checkNames(job.entries);
  const files = new Rootfs(job);
  const { entrypoint, user, workdir, volumes } = settings.process;
  const cmd = settings.process.cmd ?? (entrypoint ? undefined : defaultCommand(files, settings.process, settings.name));
  for (const directory of MOUNT_POINTS) files.ensureDirectory(directory);
  files.ensureDirectory("/tmp", 0o1777);
  const account = await ensureAccount(files, user);
  const owner = { uid: account.uid, gid: account.gid };
  if (user !== undefined) {
    const isSetByPath = settings.process.paths.some(({ path }) => files.resolve(path) === files.resolve(account.home));
    files.ensureDirectory(account.home);
    if (!isSetByPath) files.change(account.home, owner);
  }
  // Sorted, so that a directory is not made as another's parent first. Engines give a new volume its directory's owner.
  for (const directory of [workdir, ...volumes].map(fromText).sort()) {
    const isNew = files.find(directory) === undefined;
    files.ensureDirectory(directory);
    if (isNew) files.change(directory, owner);
  }
  const { entries } = files;
  const { debugTools } = settings;
  const process = debugTools ? withDebugPath(settings.process) : settings.process;
  const debugLayer = debugTools ? addDebugTools(files, process, debugTools) : [];
  const program = entrypoint?.[0] ?? cmd?.[0];
  if (program !== undefined) checkProgram(files, process, program, entrypoint ? "the entrypoint" : "the command");
  return { entries, debugLayer, process: { ...process, cmd, user: user && account.numbers }, account };
}

/** For an output that has no layers. */
export function allEntriesOf({ entries, debugLayer }: ContainerPlan): readonly Entry[] {
  if (debugLayer.length === 0) return entries;
  const below = new Set(entries.map(({ path }) => path));
  return [...entries, ...debugLayer.filter(({ path }) => !below.has(path))];
}

export function argumentsOf({ entrypoint = [], cmd = [] }: ProcessSettings): string[] {
  return [...entrypoint, ...cmd];
}
