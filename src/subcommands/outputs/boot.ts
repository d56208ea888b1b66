import type { WriteStream } from "node:tty";
import { type Boot, boot } from "../../boot/boot.js";
import type { GuestCommand } from "../../boot/guest-files.js";
import { exportedModules, inLoadOrder, readKernel } from "../../boot/kernel.js";
import { isTerminal } from "../../boot/keyboard.js";
import { machineFor } from "../../boot/machine.js";
import { forwardsOf } from "../../boot/port-forwards.js";
import { QemuContainer } from "../../boot/qemu-container.js";
import type { ExportJob } from "../../export/job.js";
import { MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import { planContainer } from "../../oci/container/container.js";
import { parsePort, parseProcess } from "../../oci/container/process.js";
import { checkProgram } from "../../oci/container/programs.js";
import { checkInit } from "../../oci/container/startable.js";
import { Image } from "../../oci/image/image.js";
import type { OsRoot } from "../../os/os-target.js";
import { SILENT } from "../../reporter.js";
import { type BuildRoot, traitsOf } from "../../root/root.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { subjectOf } from "../../targets/description.js";
import { kernelRequirements } from "../../targets/os-targets.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions } from "./images.js";

/** The drivers of the ports through which mkhere's init talks to the host. */
const PORT_MODULES = ["virtio_pci", "virtio_console"];
const NETWORK_MODULES = ["virtio_pci", "virtio_net"];

export function check(task: Task): void {
  checkImageOptions(task);
  if (task.root.arch) machineFor(task.root.arch);
}

export async function run(task: Task): Promise<number> {
  const root = await task.call.root(task.root);
  const qemu = new QemuContainer(root, machineFor(root.spec.arch), task.call.settings.accel);
  return bootExport(task, qemu).finally(() => qemu.close());
}

async function bootExport(task: Task, qemu: QemuContainer): Promise<number> {
  const { call } = task;
  const { settings, reporter } = call;
  const forwards = forwardsOf((settings.port ?? []).map(parsePort), reporter);
  const drivers = [...PORT_MODULES, ...(forwards.length > 0 ? NETWORK_MODULES : [])];
  const kernel = await readKernel(
    await rootWithKernel(task),
    call.choices.of("oskernel"),
    task.command.length > 0 ? drivers : [],
  );
  const exported = await task.export.get();
  const root = await exported.open();
  const job = exported.jobOf(await exported.entries(task.takes, true));
  const modules = exportedModules(job.entries, kernel, reporter);
  const onFailure: Boot["onFailure"] = (failure) => explain(task, job, root, failure);
  const stdio = call.caller.stdio();
  const common = {
    kernel: kernel.image,
    forwards,
    timeoutSeconds: settings.timeout,
    onFailure,
    onSent: exported.release,
    stdio,
  };
  if (task.command.length > 0) {
    const { entries, command } = await planCommand(task, job, root);
    const withModules = { ...command, modules: await inLoadOrder(modules, kernel, new Rootfs(job)) };
    return boot(qemu, { ...common, job: { ...job, entries }, command: withModules });
  }
  await checkInit(job, root.tree, settings.allowMissing);
  const lacking = NETWORK_MODULES.filter((name) => !modules.has(name) && !kernel.index.builtIn.has(name));
  if (forwards.length > 0 && lacking.length > 0) {
    reporter.warn(
      `no port can reach the guest, since the export lacks its network driver: ${lacking.join(" ")}`,
      "Add that with the oskernelmodules target, and have /init load it.",
    );
  }
  return boot(qemu, { ...common, job });
}

async function rootWithKernel(task: Task): Promise<OsRoot> {
  const root = await task.call.root(task.root);
  // Installing it into the shared root changes files that may have been selected, such as /etc/group.
  if (traitsOf(task.root).keepsPackages) await task.export.end();
  return (await root.open(await kernelRequirements(task))).os;
}

/** Says which files were probably missing, by repeating the command in a container as `try` does. */
async function explain(
  task: Task,
  job: ExportJob,
  root: BuildRoot,
  failure: Parameters<Boot["onFailure"]>[0],
): Promise<void> {
  const [{ caller, workspace }, { settings }] = [task.call, await task.export.get()];
  const [{ withLoadedExport }, { explainFailure }, { tryImageStore }] = await Promise.all([
    import("../../oci/try.js"),
    import("../../trace/failure/explain.js"),
    import("../../housekeeping/try-images.js"),
  ]);
  const hasCommand = task.command.length > 0;
  const process = parseProcess(hasCommand ? settings : {});
  const image = new Image({ ...job, reporter: SILENT }, { ...subjectOf(task, root), process });
  const run = { command: hasCommand ? task.command : ["/init"], withoutEntrypoint: true };
  const forImageFile = task.call.imageFile !== undefined;
  const context = { job, root, exclude: settings.exclude, forImageFile, reporter: caller.reporter };
  try {
    await withLoadedExport(image, run, await tryImageStore(workspace, root.place), (loaded) =>
      explainFailure({ ...loaded, ...failure }, context),
    );
  } catch (error) {
    // The status stays the guest's.
    job.signal.throwIfAborted();
    if (!(error instanceof MkhereError)) throw error;
    caller.reporter.note(`cannot look for files that the guest missed: ${error.message.split("\n")[0]}`);
  }
}

/** The command gets what it would in a container: mount points, an account, variables and a working directory. */
async function planCommand(
  task: Task,
  job: ExportJob,
  root: BuildRoot,
): Promise<{ entries: readonly Entry[]; command: Omit<GuestCommand, "modules"> }> {
  const [{ caller }, { settings }] = [task.call, await task.export.get()];
  const process = { ...parseProcess(settings), entrypoint: undefined, cmd: task.command };
  const { entries, account } = await planContainer(job, { ...subjectOf(task, root), process });
  const program = checkProgram(new Rootfs({ ...job, entries }), process, task.command[0] ?? "", "the command");
  const screen = isTerminal(caller.stdio()) ? (caller.stdio().output as WriteStream) : undefined;
  const term = screen ? [`TERM=${settings.variables.TERM ?? "vt100"}`] : [];
  const command = {
    program: toText(program),
    words: task.command,
    env: [`HOME=${toText(account.home)}`, ...term, ...process.env],
    workdir: process.workdir,
    uid: account.uid,
    gid: account.gid,
    terminal: screen && { rows: screen.rows || 24, columns: screen.columns || 80 },
  };
  return { entries, command };
}
