import type { Readable, Writable } from "node:stream";
import type { ReadStream, WriteStream } from "node:tty";

/** The caller's streams, for a program in a container to use as its own. */
export interface Stdio {
  readonly input: Readable;
  readonly output: Writable;
  readonly errors: Writable;
}

export function isTerminal({ input, output }: Stdio): boolean {
  return (input as ReadStream).isTTY === true && (output as WriteStream).isTTY === true;
}
