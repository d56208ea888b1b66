import { randomBytes } from "node:crypto";
import type { RunningContainer } from "../container/running-container.js";
import { checkForCpio, cpio } from "../export/formats/cpio.js";
import { encode } from "../export/formats/encode.js";
import { checkNames } from "../export/formats/refusals.js";
import type { ExportJob } from "../export/job.js";
import { MkhereError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import { advancing, during } from "../reporter.js";
import type { Stdio } from "../stdio.js";
import { crashOf, hasInitFailed, hasShutDown, timeoutOf } from "./failures.js";
import { GUEST_INIT, type GuestCommand, guestFiles } from "./guest-files.js";
import { HOW_TO_LEAVE, isTerminal } from "./keyboard.js";
import { memoryFor } from "./machine.js";
import { type Forward, withForwards } from "./port-forwards.js";
import { FILES } from "./qemu.js";
import type { QemuContainer } from "./qemu-container.js";
import { runSession, type SessionResult } from "./session.js";

export interface Boot {
  /** Called once the export has been read. */
  onSent?(): void;
  /** The initramfs. */
  readonly job: ExportJob;
  readonly kernel: Buffer;
  /** Without one, the export's own `/init` runs. */
  readonly command?: GuestCommand;
  readonly forwards: readonly Forward[];
  readonly timeoutSeconds?: number;
  readonly stdio: Stdio;
  /** Called once QEMU has gone, if the command or `/init` ended with a status other than 0. */
  onFailure(failure: { output: string; seconds: number }): Promise<void>;
}

/** Where the image of the tools has the guest's BusyBox. */
const BUSYBOX = "/usr/bin/busybox";
/** QEMU cannot load more. */
const LARGEST_INITRD = 2 ** 31 - 2 ** 26;
const INTERRUPTED = 130;

/** Boots an export in QEMU. Returns the command's status, or 0 when the guest shuts down. */
export async function boot(qemu: QemuContainer, request: Boot): Promise<number> {
  const { job, command, forwards, timeoutSeconds } = request;
  checkInitramfs(job);
  const result = await withForwards((await qemu.open()).running, forwards, () => runGuest(qemu, request));
  await qemu.close();
  const { ending, console: shown, printed, qemuLog, seconds } = result;
  const hasFailed = ending.by === "command" ? ending.status !== 0 : !command && hasInitFailed(shown);
  if (hasFailed) await request.onFailure({ output: printed, seconds });

  if (ending.by === "command") return ending.status;
  if (ending.by === "user") return command ? INTERRUPTED : 0;
  if (ending.by !== "qemu") throw timeoutOf(timeoutSeconds ?? 0, shown, command !== undefined);
  if (!hasShutDown(shown)) throw crashOf(shown, qemuLog, ending.status);
  if (command) job.reporter.note("the command shut the guest down, so the end of its output may be missing");
  return 0;
}

async function runGuest(
  qemu: QemuContainer,
  { job, kernel, command, forwards, stdio, timeoutSeconds, onSent }: Boot,
): Promise<SessionResult & { qemuLog: string; seconds: number }> {
  const [{ running, hasKvm }, { machine }] = [await qemu.open(), qemu];
  const mark = randomBytes(12).toString("hex");
  const busybox = await running.files.read(BUSYBOX, 0, (await running.files.stat(BUSYBOX))?.size ?? 0);
  const entries = [...job.entries, ...guestFiles(busybox, mark, command)];
  await send(running, kernel, { ...job, entries });
  onSent?.();

  const wiring = command ? (command.terminal ? "terminal" : "pipes") : "console";
  const guest = { machine, hasKvm, memoryMib: memoryFor(entries), init: GUEST_INIT, wiring, forwards } as const;
  for (const forward of forwards)
    job.reporter.note(`forwarding 127.0.0.1:${forward.host} to the guest's port ${forward.guest}`);
  job.reporter.note(`booting ${hasKvm ? "with KVM" : "in software"}${isTerminal(stdio) ? `; ${HOW_TO_LEAVE}` : ""}`);
  const started = performance.now();
  const result = await runSession(running, guest, mark, { stdio, timeoutSeconds });
  return { ...result, seconds: (performance.now() - started) / 1000, qemuLog: await running.files.text(FILES.log) };
}

function checkInitramfs({ entries, reporter }: ExportJob): void {
  checkNames(entries);
  checkForCpio(entries, reporter);
  const files = new Map(entries.map((entry): [string, Entry] => [entry.inode ?? `/${entry.path}`, entry]));
  if ([...files.values()].reduce((sum, { size, path }) => sum + size + path.length + 120, 0) <= LARGEST_INITRD) return;
  throw new MkhereError(
    "the export is too large to boot: an initramfs can have just under 2 GiB",
    "`why` shows what takes the room. A larger export can be written as squashfs, erofs or ext4.",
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
