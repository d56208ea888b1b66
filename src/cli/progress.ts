import { fstatSync } from "node:fs";
import type { Reporter, Step } from "../reporter.js";
import { humanSize } from "../wording.js";
import { printError } from "./print.js";

interface Running {
  readonly title: string;
  readonly started: number;
  bytes: number;
  lastLine: string;
  lastShown: number;
}

const REDRAW_MS = 100;
const HEARTBEAT_MS = 10_000;
/** A step that only moves bytes is not worth a line unless it takes this long. */
const NOTICEABLE_MS = 1000;

/** On a terminal, a live status for each running step; anywhere else, plain lines. */
export class Progress implements Reporter {
  readonly #running = new Set<Running>();
  readonly #live: boolean;
  readonly #colour: boolean;
  readonly #warned = new Set<string>();
  #rowsDrawn = 0;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly level: "quiet" | "normal" | "verbose",
    env: NodeJS.ProcessEnv,
  ) {
    const terminal = env.TERM !== "dumb" && fstatSync(2).isCharacterDevice() && process.stderr.isTTY === true;
    this.#live = terminal && !env.CI && level !== "quiet";
    this.#colour = terminal && !env.NO_COLOR;
  }

  note(message: string): void {
    if (this.level !== "quiet") this.#print(`mkhere: ${message}`);
  }

  warn(message: string, remedy?: string): void {
    // Each output of a chain looks at the same files.
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    this.#print(`mkhere: ${this.#paint(33, "warning:")} ${message}${remedy ? `\n  ${remedy}` : ""}`);
  }

  error(message: string, remedy?: string): void {
    this.#print(`${this.#paint(31, "mkhere:")} ${message}${remedy ? `\n  ${remedy}` : ""}`);
  }

  step(title: string, speaker?: string): Step {
    const started = Date.now();
    const running = { title, started, bytes: 0, lastLine: "", lastShown: started };
    const showsLines = this.level === "verbose" || (this.level === "normal" && !this.#live && speaker !== undefined);
    if (!this.#live || showsLines) this.note(title);
    this.#running.add(running);
    this.#timer ??= setInterval(() => this.#tick(), this.#live ? REDRAW_MS : 1000).unref();
    return {
      line: (text) => {
        running.lastLine = text;
        if (!showsLines) return;
        running.lastShown = Date.now();
        this.#print(`${this.#paint(2, `${speaker ?? ""} |`)} ${text}`);
      },
      advance: (bytes) => {
        running.bytes += bytes;
      },
      end: () => {
        this.#running.delete(running);
        this.clear();
        const noticeable = Date.now() - started > NOTICEABLE_MS || speaker !== undefined;
        if (this.#live && noticeable) this.note(statusOf(running));
      },
    };
  }

  /** Takes the status off the screen, so that something else can be printed. It comes back by itself. */
  clear(): void {
    if (this.#rowsDrawn > 0) printError(`\x1b[${this.#rowsDrawn}A\r\x1b[J`);
    this.#rowsDrawn = 0;
  }

  #print(text: string): void {
    this.clear();
    printError(`${text}\n`);
  }

  #tick(): void {
    if (this.#live) {
      this.#draw();
      return;
    }
    for (const running of this.#running) {
      if (Date.now() - running.lastShown < HEARTBEAT_MS) continue;
      running.lastShown = Date.now();
      this.note(
        `still ${statusOf(running)}${running.lastLine ? `: ${printable(running.lastLine).slice(0, 100)}` : ""}`,
      );
    }
  }

  #draw(): void {
    const width = (process.stderr.columns || 80) - 1;
    const rows = [...this.#running].slice(0, 8).flatMap((running) => {
      const status = printable(statusOf(running, width - 24)).slice(0, width);
      return running.lastLine ? [status, this.#paint(2, `  ${printable(running.lastLine)}`.slice(0, width))] : [status];
    });
    const up = this.#rowsDrawn > 0 ? `\x1b[${this.#rowsDrawn}A\r` : "";
    if (rows.length > 0) printError(`${up}${rows.map((row) => `${row}\x1b[K\n`).join("")}\x1b[J`);
    this.#rowsDrawn = rows.length;
  }

  #paint(code: number, text: string): string {
    return this.#colour ? `\x1b[${code}m${text}\x1b[0m` : text;
  }
}

function statusOf({ title, started, bytes }: Running, titleWidth?: number): string {
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  return `${title.slice(0, titleWidth)} (${seconds} s${bytes > 0 ? `, ${humanSize(bytes)}` : ""})`;
}

/** One column a character, so that a row's length is its width. */
function printable(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a build's own colours and cursor moves must go
  return text.replace(/\x1b\[[\d;?]*[A-Za-z]/g, "").replace(/[^ -~\xa0-\u024f\u2018-\u201d]/g, " ");
}
