import type { RunningContainer } from "../container/running-container.js";
import type { Frame } from "../engine/frames.js";
import { abortable } from "../export/abortable.js";
import { toText } from "../fileset/paths.js";
import type { Stdio } from "../stdio.js";
import { hasFirmwareFailed } from "./failures.js";
import { GuestOutput, KEPT } from "./guest-output.js";
import { GuestInput } from "./keyboard.js";
import { FILES, type Guest, qemuCommand } from "./qemu.js";

export type Ending =
  { readonly by: "command" | "qemu"; readonly status: number } | { readonly by: "timeout" | "user" | "firmware" };

export interface SessionResult {
  readonly ending: Ending;
  /** The end of what the kernel's console showed. */
  readonly console: string;
  /** The end of what the command printed, one byte to a character. */
  readonly printed: string;
}

/**
 * Runs QEMU until something ends the session. QEMU may still be running then: removing its container stops it.
 * The guest prints `mark` when it is ready for input, and again with the command's status.
 */
export async function runSession(
  running: RunningContainer,
  guest: Guest,
  mark: string,
  { stdio, timeoutSeconds, until }: { stdio: Stdio; timeoutSeconds?: number; until?: Promise<void> },
): Promise<SessionResult> {
  const isMedium = "medium" in guest.start;
  const output = new GuestOutput(guest.wiring === "console", mark, stdio, isMedium);
  const keys = new GuestInput(stdio);
  // Linux discards what reaches a serial port before it is set up.
  async function* input(): AsyncGenerator<Buffer> {
    await output.ready;
    yield* keys.stream;
  }
  let timer: NodeJS.Timeout | undefined;
  try {
    const endings: Promise<Ending>[] = [
      new Promise((end, fail) => {
        const onOutput = async (frame: Frame): Promise<void> => {
          await output.add(frame);
          // The firmware would go on to the network and to its menu, and wait there for good.
          if (isMedium && hasFirmwareFailed(output.printed)) end({ by: "firmware" });
        };
        running
          .run({ command: qemuCommand(guest), input: input() }, onOutput)
          .then((status) => end({ by: "qemu", status }), fail);
      }),
      output.commandStatus.then((status) => ({ by: "command", status })),
      Promise.race([keys.left, ...(until ? [until] : [])]).then(() => ({ by: "user" })),
      new Promise((end) => {
        if (timeoutSeconds) timer = setTimeout(() => end({ by: "timeout" }), timeoutSeconds * 1000);
      }),
    ];
    const ending = await abortable(Promise.race(endings), running.workspace.signal);
    const { printed } = output;
    if (isMedium) return { ending, printed, console: toText(printed) };
    if (guest.wiring === "console") return { ending, printed, console: toText(output.earlyOutput + printed) };
    const { size = 0 } = (await running.files.stat(FILES.console)) ?? {};
    const tail = await running.files.read(FILES.console, Math.max(0, size - KEPT), KEPT);
    return { ending, printed, console: tail.toString() };
  } finally {
    clearTimeout(timer);
    output.close();
    keys.close();
  }
}
