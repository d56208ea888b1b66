import type { ExportJob } from "../export/job.js";
import { MkhereError } from "../failure.js";
import { generatedLink } from "../fileset/entry.js";
import { fileSetOf, inOrder } from "../fileset/file-set.js";
import type { FileTree } from "../fileset/file-tree.js";
import { checkInit } from "../oci/container/startable.js";
import { isApplet } from "../os/programs/applets.js";
import { Rootfs } from "../rootfs/rootfs.js";
import { completeSystemd, SYSTEMD } from "./systemd.js";

const HOW = "needed to boot";

export interface SystemOptions {
  /** What `root` says. */
  readonly root?: string;
  readonly cmdline?: string;
  readonly allowMissing: boolean;
}

/** Completes an export as the root of a machine, whose `/init` is what starts. Refuses one that could not start. */
export async function asSystem(job: ExportJob, tree: FileTree, options: SystemOptions): Promise<ExportJob> {
  const files = new Rootfs(job, HOW);
  const isFileSystem = (options.root ?? "initramfs") !== "initramfs";
  if (files.find(SYSTEMD)) await completeSystemd(files, job.reporter);
  if (isFileSystem) {
    for (const directory of ["/dev", "/proc", "/sys"]) files.ensureDirectory(directory);
    files.ensureDirectory("/tmp", 0o1777);
  }
  const init = files.find("/init") ? undefined : otherInit(files, isFileSystem);
  if (init) files.add(generatedLink("init", init, { how: HOW }));
  const system = { ...job, entries: inOrder(fileSetOf(files.entries)) };

  if (/(^|\s)(rd)?init=/.test(options.cmdline ?? "")) return system;
  if (isFileSystem && !files.find("/init")) {
    throw new MkhereError(
      "the export has neither /init nor /sbin/init",
      "Put an executable `init` into a folder and name that under add, or export systemd.",
    );
  }
  await checkInit(system, tree, options.allowMissing);
  return system;
}

function otherInit(files: Rootfs, isFileSystem: boolean): string | undefined {
  if (!files.find(SYSTEMD)) return isFileSystem && files.find("/sbin/init") ? "/sbin/init" : undefined;
  // The link to systemd is in a package of its own. Without that, /sbin/init may be BusyBox's.
  const isBusybox = files.entries.some((entry) => entry.path.endsWith("sbin/init") && isApplet(entry));
  return files.find("/sbin/init") && !isBusybox ? "/sbin/init" : SYSTEMD;
}
