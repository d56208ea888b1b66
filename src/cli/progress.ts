import { fstatSync } from "node:fs";
import type { createLogUpdate } from "log-update";
import prettyBytes from "pretty-bytes";
import type { HookStep, Reporter, Step } from "../reporter.js";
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

/** The terminal's codes. */
const DIM = 2;
const RED = 31;
const YELLOW = 33;

/** How much of a failed step's log is kept for showing. The log file has all of it. */
const LOG_LINES = 10_000;

/** A terminal that was never told its size reports 0, on which log-update would draw nothing. */
const SCREEN = {
  write: printError,
  get columns(): number {
    return process.stderr.columns || 80;
  },
  get rows(): number {
    return process.stderr.rows || 24;
  },
};

/** On a terminal, a live status for each running step; anywhere else, a line for each step, and its log if it fails. */
export class Progress implements Reporter {
  readonly #running = new Set<Running>();
  readonly #live: boolean;
  readonly #colour: boolean;
  readonly #warned = new Set<string>();
  readonly #debugging: boolean;
  /** Loaded once a step has run long enough to be drawn. */
  #status?: ReturnType<typeof createLogUpdate>;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly level: "quiet" | "normal" | "verbose",
    env: NodeJS.ProcessEnv,
  ) {
    const terminal = env.TERM !== "dumb" && fstatSync(2).isCharacterDevice() && process.stderr.isTTY === true;
    this.#live = terminal && !env.CI && level !== "quiet";
    this.#colour = terminal && !env.NO_COLOR;
    this.#debugging = Boolean(env.DEBUG);
  }

  note(message: string): void {
    if (this.level !== "quiet") this.#print(`mkhere: ${message}`);
  }

  warn(message: string, remedy?: string): void {
    // Each output of a chain looks at the same files.
    if (this.#warned.has(message)) return;
    this.#warned.add(message);
    this.#print(`mkhere: ${this.#paint(YELLOW, "warning:")} ${withRemedy(message, remedy)}`);
  }

  error(message: string, remedy?: string): void {
    this.#print(`${this.#paint(RED, "mkhere:")} ${withRemedy(message, remedy)}`);
  }

  step(title: string, hook?: HookStep): Step {
    const started = Date.now();
    const running = { title, started, bytes: 0, lastLine: "", lastShown: started };
    const showsLines =
      this.level === "verbose" ||
      (this.level === "normal" && hook !== undefined && (hook.showsOutput || this.#debugging));
    const log: string[] = [];
    const show = (text: string): void => this.#print(`${this.#paint(DIM, `${hook?.recipe ?? ""} |`)} ${text}`);
    if (!this.#live || showsLines) this.note(title);
    this.#running.add(running);
    this.#timer ??= setInterval(() => this.#tick(), this.#live ? REDRAW_MS : 1000).unref();
    return {
      line: (text) => {
        running.lastLine = text;
        if (showsLines) {
          running.lastShown = Date.now();
          show(text);
        } else if (hook && log.push(text) > 2 * LOG_LINES) {
          log.splice(0, LOG_LINES);
        }
      },
      showLog: () => {
        if (this.level === "normal" && !this.#live) log.slice(-LOG_LINES).forEach(show);
      },
      advance: (bytes) => {
        running.bytes += bytes;
      },
      end: () => {
        this.#running.delete(running);
        this.clear();
        const noticeable = Date.now() - started > NOTICEABLE_MS || hook !== undefined;
        if (this.#live && noticeable) this.note(statusOf(running));
      },
    };
  }

  /** Takes the status off the screen, so that something else can be printed. It comes back by itself. */
  clear(): void {
    this.#status?.clear();
  }

  #print(text: string): void {
    this.clear();
    printError(`${text}\n`);
  }

  #tick(): void {
    if (this.#live) {
      void this.#draw();
      return;
    }
    for (const running of this.#running) {
      if (Date.now() - running.lastShown < HEARTBEAT_MS) continue;
      running.lastShown = Date.now();
      const latest = running.lastLine && `: ${printable(running.lastLine).slice(0, 100)}`;
      this.note(`still ${statusOf(running)}${latest}`);
    }
  }

  async #draw(): Promise<void> {
    const { createLogUpdate } = await import("log-update");
    this.#status ??= createLogUpdate(SCREEN as unknown as NodeJS.WriteStream, { showCursor: true });
    const width = SCREEN.columns - 1;
    const rows = [...this.#running].slice(0, 8).flatMap((running) => {
      const status = printable(statusOf(running, width - 24)).slice(0, width);
      if (!running.lastLine) return [status];
      return [status, this.#paint(DIM, `  ${printable(running.lastLine)}`.slice(0, width))];
    });
    if (rows.length > 0) this.#status(rows.join("\n"));
  }

  #paint(code: number, text: string): string {
    return this.#colour ? `\x1b[${code}m${text}\x1b[0m` : text;
  }
}

function withRemedy(message: string, remedy?: string): string {
  return remedy ? `${message}\n  ${remedy}` : message;
}

function statusOf({ title, started, bytes }: Running, titleWidth?: number): string {
  const seconds = ((Date.now() - started) / 1000).toFixed(1);
  return `${title.slice(0, titleWidth)} (${seconds} s${bytes > 0 ? `, ${prettyBytes(bytes)}` : ""})`;
}

/** One column a character, so that a row's length is its width. */
function printable(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a build's own colours and cursor moves must go
  return text.replace(/\x1b\[[\d;?]*[A-Za-z]/g, "").replace(/[^ -~\xa0-\u024f\u2018-\u201d]/g, " ");
}
