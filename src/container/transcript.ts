import { StringDecoder } from "node:string_decoder";
import type { Frame } from "../engine/frames.js";
import type { Step } from "../reporter.js";

const TAIL_LINES = 20;
const LONGEST_LINE = 4096;

/** Turns a command's output into lines for a step, and keeps the last ones for an error message. */
export class Transcript {
  /** Whether there were more lines than `tail` has. */
  isCut = false;
  readonly #last: string[] = [];
  readonly #channels = {
    1: { decoder: new StringDecoder(), open: "" },
    2: { decoder: new StringDecoder(), open: "" },
  };

  constructor(private readonly step?: Step) {}

  add({ channel, bytes }: Frame): void {
    const state = this.#channels[channel];
    const lines = (state.open + state.decoder.write(bytes)).split(/\r\n|[\r\n]/);
    state.open = (lines.at(-1)?.length ?? 0) < LONGEST_LINE ? (lines.pop() ?? "") : "";
    for (const line of lines) this.line(line);
  }

  line(text: string): void {
    if (text.trim() === "") return;
    this.step?.line(text);
    if (this.#last.push(text.slice(0, LONGEST_LINE)) <= TAIL_LINES) return;
    this.#last.shift();
    this.isCut = true;
  }

  /** Passes on a last line that has no line end. */
  flush(): void {
    for (const state of Object.values(this.#channels)) {
      this.line(state.open);
      state.open = "";
    }
  }

  /** The last lines, indented, to be put after a message. */
  get tail(): string {
    this.flush();
    return this.#last.map((line) => `\n    ${line}`).join("");
  }

  /** The remedy for a failure, if the output mentions a full disk; else `otherwise`. */
  remedy(otherwise: string): string {
    const full = /No space left on device|enough free space|quota exceeded/i.test(this.tail);
    return full ? `The disk is full: free some space, and run the command again. ${otherwise}` : otherwise;
  }
}
