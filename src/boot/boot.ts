import { randomBytes } from "node:crypto";
import type { RunningContainer } from "../container/running-container.js";
import { checkForCpio, cpio } from "../export/formats/cpio.js";
import { encode } from "../export/formats/encode.js";
import { checkNames } from "../export/formats/refusals.js";
import type { ExportJob } from "../export/job.js";
import { MkhereError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import { advancing, during, type Reporter } from "../reporter.js";
import { isTerminal, type Stdio } from "../stdio.js";
import { crashOf, firmwareFailureOf, hasInitFailed, hasShutDown, timeoutOf } from "./failures.js";
import { GUEST_INIT, type GuestCommand, guestFiles, readBusybox } from "./guest-files.js";
import { HOW_TO_LEAVE } from "./keyboard.js";
import { memoryFor } from "./machine.js";
import { type Forward, withForwards } from "./port-forwards.js";
import { FILES, type Guest, type MediumName } from "./qemu.js";
import type { QemuContainer } from "./qemu-container.js";
import { runSession, type SessionResult } from "./session.js";

/** How a guest runs, whatever it starts from. */
export interface Boot {
  readonly reporter: Reporter;
  readonly forwards: readonly Forward[];
  readonly cmdline?: string;
  readonly memoryMib?: number;
  readonly timeoutSeconds?: number;
  readonly stdio: Stdio;
  /** Stops the guest, as the user's key does. */
  readonly until?: Promise<void>;
  /** Called once the export has been read. */
  onSent?(): void;
  /** Called once QEMU has gone, if the command or `/init` ended with a status other than 0. */
  onFailure?(failure: { output: string; seconds: number }): Promise<void>;
}

export interface Initramfs {
  readonly job: ExportJob;
  readonly kernel: Buffer;
  /** Without one, the export's own `/init` runs. */
  readonly command?: GuestCommand;
}

/** What has been sent to QEMU's container. */
export interface Loaded extends Pick<Guest, "start" | "wiring" | "memoryMib"> {
  /** What the guest prints when it is ready for input. */
  readonly mark: string;
}

/** QEMU cannot load more. */
const LARGEST_INITRD = 2 ** 31 - 2 ** 26;
const INTERRUPTED = 130;

/** Runs a guest in QEMU. Returns the command's status, or 0 when the guest shuts down. */
export async function boot(qemu: QemuContainer, loaded: Loaded, request: Boot): Promise<number> {
  const { reporter, forwards, timeoutSeconds } = request;
  const hasCommand = loaded.wiring !== "console";
  request.onSent?.();
  const result = await withForwards((await qemu.open()).running, forwards, () => runGuest(qemu, loaded, request));
  await qemu.close();
  const { ending, console: shown, printed, qemuLog, seconds } = result;
  const hasFailed =
    ending.by === "command" ? ending.status !== 0 : !hasCommand && ending.by !== "user" && hasInitFailed(shown);
  if (hasFailed) await request.onFailure?.({ output: printed, seconds });

  if (ending.by === "command") return ending.status;
  if (ending.by === "user") return hasCommand ? INTERRUPTED : 0;
  if (ending.by === "firmware") throw firmwareFailureOf(shown);
  if (ending.by !== "qemu") throw timeoutOf(timeoutSeconds ?? 0, shown, hasCommand);
  if (!hasShutDown(shown)) throw crashOf(shown, qemuLog, ending.status, request.memoryMib);
  if (hasCommand) reporter.note("the command shut the guest down, so the end of its output may be missing");
  return 0;
}

async function runGuest(
  qemu: QemuContainer,
  loaded: Loaded,
  request: Boot,
): Promise<SessionResult & { qemuLog: string; seconds: number }> {
  const { running, hasKvm } = await qemu.open();
  const { reporter, forwards, cmdline, stdio, memoryMib = loaded.memoryMib } = request;
  for (const forward of forwards)
    reporter.note(`forwarding 127.0.0.1:${forward.host} to the guest's port ${forward.guest}`);
  reporter.note(`booting ${hasKvm ? "with KVM" : "in software"}${isTerminal(stdio) ? `; ${HOW_TO_LEAVE}` : ""}`);
  const started = performance.now();
  const guest = { ...loaded, machine: qemu.machine, hasKvm, memoryMib, cmdline, forwards };
  const result = await runSession(running, guest, loaded.mark, request);
  return { ...result, seconds: (performance.now() - started) / 1000, qemuLog: await running.files.text(FILES.log) };
}

export async function loadInitramfs(qemu: QemuContainer, { job, kernel, command }: Initramfs): Promise<Loaded> {
  checkInitramfs(job);
  const { running } = await qemu.open();
  const mark = randomBytes(12).toString("hex");
  const entries = [...job.entries, ...guestFiles(await readBusybox(running), mark, command)];
  await send(running, kernel, { ...job, entries });
  const wiring = command ? (command.terminal ? "terminal" : "pipes") : "console";
  return { start: { init: GUEST_INIT }, wiring, memoryMib: memoryFor(entries), mark };
}

/** `inMemory` is what its initramfs holds. */
export async function loadMedium(
  qemu: QemuContainer,
  medium: MediumName,
  { bytes, inMemory, cmdline = "" }: { bytes: AsyncIterable<Buffer>; inMemory: readonly Entry[]; cmdline?: string },
): Promise<Loaded> {
  const { running } = await qemu.open();
  const command = ["cp", "--sparse=always", "/dev/stdin", FILES.medium];
  await running.must({ command, input: bytes }, `copy the ${medium} to QEMU`);
  // A medium has no init of mkhere's to print a mark, but the kernel says this, unless it is quiet.
  const mark = /\b(quiet|loglevel=)/.test(cmdline) ? "" : " as init process";
  return { start: { medium }, wiring: "console", memoryMib: memoryFor(inMemory), mark };
}

export function checkInitramfs({ entries, reporter }: ExportJob): void {
  checkNames(entries);
  checkForCpio(entries, reporter);
  const files = new Map(entries.map((entry): [string, Entry] => [entry.inode ?? `/${entry.path}`, entry]));
  if ([...files.values()].reduce((sum, { size, path }) => sum + size + path.length + 120, 0) <= LARGEST_INITRD) return;
  throw new MkhereError(
    "the export is too large to boot: an initramfs can have just under 2 GiB",
    "`why` shows what takes the room. A larger export can be written as squashfs, erofs or ext4, or be the root of a disk.",
  );
}

/** One exec for both files, since each costs a tenth of a second. */
function send(running: RunningContainer, kernel: Buffer, initramfs: ExportJob): Promise<void> {
  async function* bytes(): AsyncGenerator<Buffer> {
    yield kernel;
    yield* encode(initramfs, cpio);
  }
  const script = /* sh */ `head -c "$0" >${FILES.kernel} && cat >${FILES.initrd}`;
  const command = ["sh", "-c", script, `${kernel.length}`];
  return during(initramfs.reporter, "copying the kernel and the initramfs to QEMU", (step) =>
    running.must({ command, input: advancing(bytes(), step) }, "copy the initramfs to the engine"),
  );
}
