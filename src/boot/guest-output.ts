import { EndMark } from "../container/end-mark.js";
import type { Frame } from "../engine/frames.js";
import { writeToStream } from "../export/output/stream.js";
import { toBuffer } from "../fileset/paths.js";
import type { Stdio } from "../stdio.js";

/** How much of an output's end is kept for messages. */
export const KEPT = 32 * 1024;

/**
 * Passes the guest's output on, without the marks of images/programs/guest-init.sh. The first mark says that the
 * guest is ready for input. After a command, each output ends with a mark and the status.
 */
export class GuestOutput {
  readonly ready: Promise<void>;
  readonly commandStatus: Promise<number>;
  /** What the firmware and the kernel printed before the first mark, which is not passed on. */
  earlyOutput = "";
  #setReady = (): void => {};
  #setStatus = (_status: number): void => {};
  readonly #ends: Readonly<Record<1 | 2, EndMark>>;
  readonly #tails = { 1: "", 2: "" };
  #state: "starting" | "ready" | "closed" = "starting";

  constructor(
    /** Whether standard output is the kernel's console, and so no command runs. */
    private readonly isConsole: boolean,
    private readonly mark: string,
    private readonly stdio: Stdio,
    /** Whether to pass on the first mark and what comes before it, too. */
    private readonly showsAll = false,
  ) {
    this.#ends = { 1: new EndMark(mark), 2: new EndMark(mark) };
    this.ready = new Promise((resolve) => {
      this.#setReady = resolve;
    });
    this.commandStatus = new Promise((resolve) => {
      this.#setStatus = resolve;
    });
  }

  /** The end of standard error, or else of standard output, one byte to a character. */
  get printed(): string {
    return this.isConsole ? this.#tails[1] : this.#tails[2] || this.#tails[1];
  }

  async add({ channel, bytes }: Frame): Promise<void> {
    if (this.#state === "closed") return;
    const awaitsMark = this.#state === "starting" && channel === (this.isConsole ? 1 : 2);
    const rest = awaitsMark ? this.#afterFirstMark(bytes) : bytes;
    const shown = this.showsAll ? bytes : this.isConsole ? rest : this.#ends[channel].strip(rest);
    this.#tails[channel] = (this.#tails[channel] + shown.subarray(-KEPT).toString("latin1")).slice(-KEPT);
    if (shown.length > 0) await writeToStream(shown, channel === 1 ? this.stdio.output : this.stdio.errors);
    const { status } = this.#ends[1];
    if (status !== undefined && this.#ends[2].status !== undefined) this.#setStatus(status);
  }

  close(): void {
    this.#state = "closed";
  }

  #afterFirstMark(bytes: Buffer): Buffer {
    const seen = this.earlyOutput + bytes.toString("latin1");
    const at = seen.indexOf(this.mark);
    this.earlyOutput = (at < 0 ? seen : seen.slice(0, at)).slice(-KEPT);
    if (at < 0) return Buffer.alloc(0);
    this.#state = "ready";
    this.#setReady();
    return toBuffer(seen.slice(at + this.mark.length));
  }
}
