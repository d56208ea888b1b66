import type { Readable, Writable } from "node:stream";

/** The caller's streams, for a program in a container to use as its own. */
export interface Stdio {
  readonly input: Readable;
  readonly output: Writable;
  readonly errors: Writable;
}
