import type { BytePath } from "../../fileset/paths.js";

/** A finished system call, as `strace -f -y -xx` prints it. */
export interface Syscall {
  readonly pid: number;
  readonly name: string;
  /** Unparsed, split at the commas outside brackets. */
  readonly args: readonly string[];
  /** Undefined if it failed. */
  readonly result?: number;
  /** Such as `ENOENT`. */
  readonly error?: string;
  /** Where the descriptor that it returned leads. */
  readonly resultPath?: BytePath;
}

export type LogEvent = Syscall | { readonly pid: number; readonly name: "exit"; readonly succeeded: boolean };

const CALL = /^(\w+)\((.*)\) += (?:(\d+)(.*)|-1 (E\w+).*)$/;
const UNFINISHED = / ?<(?:unfinished|pid changed to (\d+)) \.\.\.>$/;
const RESUMED = /^<\.\.\. \w+ resumed> ?/;

/** Reads strace's log line by line. A call that another process interrupted is printed in two halves. */
export class LogParser {
  readonly #unfinished = new Map<number, string>();

  /** Undefined for a line that completes nothing. */
  parse(line: string): LogEvent | undefined {
    const [, number, rest = ""] = /^(\d+) +(.*)$/.exec(line) ?? [];
    if (number === undefined) return undefined;
    const pid = Number(number);
    if (/^\+\+\+ (exited|killed)/.test(rest))
      return { pid, name: "exit", succeeded: rest.startsWith("+++ exited with 0 ") };
    // A thread that calls execve takes over the id of its process.
    const thread = Number(/^\+\+\+ superseded by execve in pid (\d+)/.exec(rest)?.[1]);
    if (this.#unfinished.has(thread)) this.#unfinished.set(pid, this.#take(thread));
    const text = RESUMED.test(rest) ? this.#take(pid) + rest.replace(RESUMED, "") : rest;
    const cut = UNFINISHED.exec(text);
    if (cut) {
      this.#unfinished.set(pid, text.slice(0, cut.index));
      return undefined;
    }
    const [, name, args = "", result, annotation = "", error] = CALL.exec(text) ?? [];
    if (name === undefined) return undefined;
    const outcome = error ? { error } : { result: Number(result), resultPath: descriptorPath(annotation) };
    return { pid, name, args: splitArguments(args), ...outcome };
  }

  #take(pid: number): string {
    const start = this.#unfinished.get(pid) ?? "";
    this.#unfinished.delete(pid);
    return start;
  }
}

/** The first string in an argument. Undefined if strace printed only an address. */
export function stringIn(argument: string): BytePath | undefined {
  const hex = /"([\\x\da-f]*)"/.exec(argument)?.[1];
  return hex === undefined ? undefined : fromHex(hex);
}

/** The path that `-y` prints after a descriptor. Undefined for a pipe or a socket, and if strace could not see it. */
export function descriptorPath(argument: string): BytePath | undefined {
  const hex = /^\w*<(\\x2f[\\x\da-f]*)/.exec(argument)?.[1];
  return hex === undefined ? undefined : fromHex(hex);
}

function fromHex(escaped: string): BytePath {
  return Buffer.from(escaped.replaceAll("\\x", ""), "hex").toString("latin1");
}

/** All bytes of strings are printed in hexadecimal, so any comma or bracket is strace's own. */
function splitArguments(text: string): string[] {
  const args: string[] = [];
  let depth = 0;
  let start = 0;
  for (const { 0: mark, index } of text.matchAll(/[[\]{}(),]/g)) {
    if (mark !== ",") depth += "[{(".includes(mark) ? 1 : -1;
    else if (depth === 0) {
      args.push(text.slice(start, index).trim());
      start = index + 1;
    }
  }
  return [...args, text.slice(start).trim()];
}
