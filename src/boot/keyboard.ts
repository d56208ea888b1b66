import { PassThrough } from "node:stream";
import type { ReadStream } from "node:tty";
import { isTerminal, type Stdio } from "../stdio.js";

/** Ctrl-], as in telnet and virsh. */
const LEAVE_KEY = 0x1d;
export const HOW_TO_LEAVE = "press Ctrl-] to stop the guest";
/** Resets colours, and turns the cursor and line wrapping back on. */
const RESET = "\x1b[0m\x1b[?25h\x1b[?7h";

/** The caller's input for a guest. A terminal is raw until `close`, so that Ctrl-C reaches the guest. */
export class GuestInput {
  readonly stream = new PassThrough();
  /** Resolves when the user presses the key that stops the guest. */
  readonly left: Promise<void>;
  #onKeys = (_keys: Buffer): void => {};

  constructor(private readonly stdio: Stdio) {
    this.left = new Promise((leave) => {
      // No backpressure, since the key must also work when the guest reads nothing.
      this.#onKeys = (keys) => (keys.includes(LEAVE_KEY) ? leave() : void this.stream.write(keys));
    });
    if (isTerminal(stdio)) (stdio.input as ReadStream).setRawMode(true).on("data", this.#onKeys).resume();
    else stdio.input.pipe(this.stream);
  }

  close(): void {
    const { input, output } = this.stdio;
    input.unpipe(this.stream).off("data", this.#onKeys).pause();
    this.stream.end();
    if (!isTerminal(this.stdio)) return;
    // A terminal that has hung up refuses both.
    input.on("error", () => {});
    (input as ReadStream).setRawMode(false);
    output.on("error", () => {}).write(RESET);
  }
}
