import type { WriteStream } from "node:tty";
import { type Boot, boot, type Loaded, loadInitramfs, loadMedium } from "../../boot/boot.js";
import type { GuestCommand } from "../../boot/guest-files.js";
import { exportedModules, inLoadOrder, type Kernel, readKernel } from "../../boot/kernel.js";
import { machineFor } from "../../boot/machine.js";
import { forwardsOf } from "../../boot/port-forwards.js";
import type { MediumName } from "../../boot/qemu.js";
import { QemuContainer } from "../../boot/qemu-container.js";
import { asSystem } from "../../boot/system.js";
import type { ExportJob } from "../../export/job.js";
import { MkhereError, usageError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import { planContainer } from "../../oci/container/container.js";
import { parsePort, parseProcess } from "../../oci/container/process.js";
import { checkProgram } from "../../oci/container/programs.js";
import { Image } from "../../oci/image/image.js";
import { mibOf } from "../../options/sizes.js";
import { SILENT } from "../../reporter.js";
import type { ReadableRoot } from "../../root/root.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { isTerminal } from "../../stdio.js";
import { subjectOf } from "../../targets/description.js";
import { chosenKernel } from "../media/chosen-kernel.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions } from "./images.js";

/** The drivers of the ports through which mkhere's init talks to the host. */
const PORT_MODULES = ["virtio_pci", "virtio_console"];
const NETWORK_MODULES = ["virtio_pci", "virtio_net"];
const MEDIA = {
  uki: () => import("../media/uki.js"),
  disk: () => import("../media/disk.js"),
  iso: () => import("../media/iso.js"),
};

export function check(task: Task): void {
  checkImageOptions(task);
  const { media, memory } = task.call.settings;
  if (task.root.arch) machineFor(task.root.arch);
  if (memory !== undefined) mibOf(memory);
  if (media && task.command.length > 0)
    throw usageError(`--media boots the ${media} as it is, so it takes no command`, "Leave out one of the two.");
}

export async function run(task: Task): Promise<number> {
  const { settings, reporter, caller } = task.call;
  const forwards = forwardsOf((settings.port ?? []).map(parsePort), reporter);
  const medium = task.command.length > 0 ? undefined : mediumOf(task);
  return bootExport(task, medium, { forwards, timeoutSeconds: settings.timeout, stdio: caller.stdio() });
}

/** That of `--media`, else the one that the chain writes, else a disk if the root needs one. */
export function mediumOf({ call, chain }: Task): MediumName | undefined {
  const { media, root = "initramfs" } = call.settings;
  const written = chain.find(({ word, destination }) => destination && Object.hasOwn(MEDIA, word))?.word;
  return media ?? (written as MediumName | undefined) ?? (root === "initramfs" ? undefined : "disk");
}

/** Boots a medium through the firmware or, without one, the export as an initramfs. */
export async function bootExport(
  task: Task,
  medium: MediumName | undefined,
  given: Pick<Boot, "forwards" | "timeoutSeconds" | "stdio" | "until">,
): Promise<number> {
  const { settings, reporter } = task.call;
  const root = await task.call.root(task.root);
  const memoryMib = settings.memory === undefined ? undefined : mibOf(settings.memory);
  const request = { ...given, reporter, memoryMib, cmdline: settings.cmdline };
  const qemu = new QemuContainer(root, machineFor(root.spec.arch, { withUefi: medium !== undefined }), settings.accel);
  try {
    const [loaded, onFailure] = await (medium ? sendMedium(task, qemu, medium, request) : send(task, qemu, request));
    // After a test, the chain goes on with the same export.
    const onSent = task.subcommand.runsCommand ? (await task.export.get()).release : undefined;
    return await boot(qemu, loaded, { ...request, onSent, onFailure });
  } finally {
    await qemu.close();
  }
}

type Sent = [Loaded, Boot["onFailure"]?];

async function sendMedium(task: Task, qemu: QemuContainer, name: MediumName, request: Boot): Promise<Sent> {
  const [{ checkMedium, withMedium }, { medium }] = await Promise.all([import("../media/medium.js"), MEDIA[name]()]);
  checkMedium(task, medium);
  return withMedium(task, medium, undefined, async ({ bytes, system, kernel, isInitramfs }) => {
    warnOfNoNetwork(request, exportedModules(system.entries, kernel, SILENT), kernel);
    const inMemory = isInitramfs ? system.entries : [];
    return [await loadMedium(qemu, name, { bytes, inMemory, cmdline: request.cmdline })];
  });
}

async function send(task: Task, qemu: QemuContainer, request: Boot): Promise<Sent> {
  const { settings, reporter } = task.call;
  const drivers = [...PORT_MODULES, ...(request.forwards.length > 0 ? NETWORK_MODULES : [])];
  const { os, release } = await chosenKernel(task);
  const kernel = await readKernel(os, release, task.command.length > 0 ? drivers : []);
  const exported = await task.export.get();
  const root = await exported.read();
  const job = exported.jobOf(await exported.entries(task.takes, true));
  const modules = exportedModules(job.entries, kernel, reporter);
  if (task.command.length > 0) {
    const { entries, command } = await planCommand(task, job, root);
    const withModules = { ...command, modules: await inLoadOrder(modules, kernel, new Rootfs(job)) };
    const initramfs = { job: { ...job, entries }, kernel: kernel.image, command: withModules };
    return [await loadInitramfs(qemu, initramfs), (failure) => explain(task, job, root, failure)];
  }
  // mkhere's own init starts /init here, whatever the command line names.
  const system = await asSystem(job, root.tree, { ...settings, cmdline: undefined });
  warnOfNoNetwork(request, modules, kernel);
  const loaded = await loadInitramfs(qemu, { job: system, kernel: kernel.image });
  return [loaded, (failure) => explain(task, system, root, failure)];
}

function warnOfNoNetwork({ forwards, reporter }: Boot, modules: ReadonlyMap<string, unknown>, kernel: Kernel): void {
  const lacking = NETWORK_MODULES.filter((name) => !modules.has(name) && !kernel.index.builtIn.has(name));
  if (forwards.length === 0 || lacking.length === 0) return;
  reporter.warn(
    `no port can reach the guest, since the export lacks its network driver: ${lacking.join(" ")}`,
    "Add that with the oskernelmodules target, and have /init load it.",
  );
}

/** Says which files were probably missing, by repeating the command in a container as `try` does. */
async function explain(
  task: Task,
  job: ExportJob,
  root: ReadableRoot,
  failure: { output: string; seconds: number },
): Promise<void> {
  const { caller, workspace } = task.call;
  const { settings } = await task.export.get();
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
  const context = {
    job,
    root: await root.container(),
    exclude: settings.exclude,
    forImageFile,
    reporter: caller.reporter,
  };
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
  root: ReadableRoot,
): Promise<{ entries: readonly Entry[]; command: Omit<GuestCommand, "modules"> }> {
  const { caller } = task.call;
  const { settings } = await task.export.get();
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
