import { writeSync } from "node:fs";
import { codeOf } from "../failure.js";

/** Writes straight to a descriptor, which spares every call the loading of Node's streams. */
function write(fd: number, bytes: Buffer): void {
  for (let offset = 0; offset < bytes.length; ) {
    try {
      offset += writeSync(fd, bytes, offset);
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

export function printOut(content: string | Buffer): void {
  write(1, typeof content === "string" ? Buffer.from(content) : content);
}

export function printError(text: string): void {
  try {
    write(2, Buffer.from(text));
  } catch {
    // Nobody reads the messages, which is no reason to stop a build.
  }
}
