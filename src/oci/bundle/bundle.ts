import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { quote } from "shlex";
import { installInto } from "../../export/install/install.js";
import type { ExportJob, Written } from "../../export/job.js";
import { clearAbandoned, partialName, removePartial } from "../../export/output/partial.js";
import { writeFailure } from "../../export/output/write-failure.js";
import { codeOf, usageError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import type { Account } from "../../rootfs/account.js";
import { allEntriesOf, argumentsOf, planContainer } from "../container/container.js";
import type { ImageSettings } from "../container/process.js";
import { checkBundleFolder } from "./bundle-folder.js";
import { type Rootless, rootlessCaller } from "./rootless.js";
import { runtimeConfig } from "./runtime-config.js";

/** Writes `rootfs/` and `config.json`. An earlier bundle stays until the new one is whole. */
export async function writeBundle(job: ExportJob, settings: ImageSettings, directory: string): Promise<Written> {
  checkBundleFolder(directory);
  const plan = await planContainer(job, settings);
  if (argumentsOf(plan.process).length === 0) {
    throw usageError(
      "a bundle needs a command, and no one program of the export stands out",
      "Give it one with --entrypoint or --cmd.",
    );
  }
  const rootless = rootlessCaller();
  if (rootless && plan.account.uid !== 0) {
    job.reporter.warn(
      `all files of a bundle made without root are yours, so it runs as its own root and not as ${settings.process.user}`,
      "Leave out --user, make the bundle as root, or write an image with oci.",
    );
  }
  const entries = allEntriesOf(plan).map((entry) => (rootless ? mappedTo(rootless, plan.account, entry) : entry));
  const config = `${JSON.stringify(runtimeConfig(plan, settings.name, rootless), null, 2)}\n`;
  const rootfs = join(directory, "rootfs");
  const staging = join(directory, partialName());
  const isNew = !existsSync(directory);
  try {
    clearAbandoned(Buffer.from(directory));
    const staged = join(staging, "rootfs");
    mkdirSync(staged, { recursive: true });
    chmodSync(staged, 0o755);
    const written = await installInto({ ...job, entries }, { directory: staged, force: false, shownAs: rootfs });
    writeFileSync(join(staging, "config.json"), config);
    // In this order, a rootfs never exists without the config.json that marks the bundle as mkhere's.
    if (lstatSync(rootfs, { throwIfNoEntry: false })) renameSync(rootfs, join(staging, "replaced"));
    renameSync(join(staging, "config.json"), join(directory, "config.json"));
    renameSync(staged, rootfs);
    return written;
  } catch (error) {
    throw writeFailure(error, directory);
  } finally {
    removeStaging(staging, job);
    if (isNew && existsSync(directory) && readdirSync(directory).length === 0) rmdirSync(directory);
  }
}

/** What the other users of a rootless bundle wrote belongs to ids that the caller can only reach in a user namespace. */
function removeStaging(staging: string, { reporter }: ExportJob): void {
  try {
    removePartial(Buffer.from(staging));
  } catch (error) {
    if (!["EACCES", "EPERM"].includes(codeOf(error) ?? "")) throw error;
    const command = `unshare --map-auto --map-root-user rm -r ${quote(resolve(staging))}`;
    reporter.note(`the old bundle has files of its other users. To remove it, run: ${command}`);
  }
}

/** The process runs as root, which is mapped to the caller. So root's files and the `--user`'s go to the caller. */
function mappedTo(caller: Rootless, account: Account, entry: Entry): Entry {
  const uid = [0, account.uid].includes(entry.uid) ? caller.uid : entry.uid;
  return { ...entry, uid, gid: [0, account.gid].includes(entry.gid) ? caller.gid : entry.gid };
}
