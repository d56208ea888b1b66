import {
  closeSync,
  constants,
  createWriteStream,
  fchmodSync,
  fstatSync,
  ftruncateSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { Socket } from "node:net";
import { dirname, join } from "node:path";
import type { Writable } from "node:stream";
import { setImmediate, setTimeout } from "node:timers/promises";
import { codeOf, ReaderGone, unlessFailing } from "../../failure.js";
import { abortable } from "../abortable.js";
import { type Destination, fdOf, labelOf, resolveOutputPath } from "./destination.js";
import { clearAbandoned, partialName } from "./partial.js";
import { writeFailure } from "./write-failure.js";

/** How far encoding may run ahead of the reader. */
const MAX_QUEUED = 2 * 1024 * 1024;

type Chunks = AsyncIterable<Buffer>;

/** Writes all of the chunks, and returns their size. A regular file appears whole or not at all. */
export async function writeOutput(
  chunks: Chunks,
  destination: Destination,
  signal: AbortSignal,
  { sparse = false } = {},
): Promise<number> {
  try {
    signal.throwIfAborted();
    const fd = fdOf(destination);
    if (fd !== undefined) return await writeChunks(chunks, channelOf(fd, "caller"), signal);
    const path = labelOf(destination);
    const existing = statSync(path, { throwIfNoEntry: false });
    const write = (file: number): Promise<number> =>
      sparse ? writeSparse(chunks, file, signal) : writeChunks(chunks, channelOf(file, "mkhere"), signal);
    if (existing === undefined || existing.isFile()) {
      return await replaceFile(resolveOutputPath(path), existing?.mode, write);
    }
    const special = existing.isFIFO() ? await openFifo(path, signal) : openSync(path, "w");
    return await writeChunks(chunks, channelOf(special, "mkhere"), signal);
  } catch (error) {
    signal.throwIfAborted();
    throw writeFailure(error, labelOf(destination));
  }
}

/** `write` closes the descriptor that it is given. */
async function replaceFile(
  path: string,
  mode: number | undefined,
  write: (fd: number) => Promise<number>,
): Promise<number> {
  clearAbandoned(Buffer.from(dirname(path)));
  const partial = join(dirname(path), partialName());
  const fd = openSync(partial, "wx");
  try {
    // An initramfs can hold keys: keep the permissions of the file that it replaces, if the file system has any.
    if (mode !== undefined) unlessFailing(() => fchmodSync(fd, mode & 0o777));
    const size = await write(fd);
    renameSync(partial, path);
    return size;
  } finally {
    rmSync(partial, { force: true });
  }
}

/** A blocking open could not be interrupted while nobody reads. */
async function openFifo(path: string, signal: AbortSignal): Promise<number> {
  for (;;) {
    try {
      return openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
    } catch (error) {
      if (codeOf(error) !== "ENXIO") throw error;
      await setTimeout(20, undefined, { signal });
    }
  }
}

interface Channel {
  readonly stream: Writable;
  release(): Promise<void>;
}

/**
 * Pipes are written through a Socket, from the event loop. That works for non-blocking pipes, and leaves no
 * thread blocked on a stalled reader, which would keep the process from exiting.
 */
function channelOf(fd: number, opener: "mkhere" | "caller"): Channel {
  const stats = fstatSync(fd);
  if (stats.isFIFO() || stats.isSocket()) {
    const socket = new Socket({ fd, readable: false, writable: true });
    const release = async () => {
      if (opener === "mkhere" || socket.writableLength > 0) return void socket.destroy();
      // The Socket made the pipe non-blocking, which would break later writers. Node has no public way to undo
      // that; output.test.ts fails if this private one changes.
      (socket as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true);
      socket.unref();
    };
    return { stream: socket, release };
  }
  const stream = createWriteStream("", { fd, autoClose: false });
  const release = async () => {
    // A stream that has failed never calls back again.
    if (!stream.errored) await new Promise((resolve) => stream.end(resolve));
    if (opener === "mkhere") closeSync(fd);
  };
  return { stream, release };
}

async function writeChunks(chunks: Chunks, { stream, release }: Channel, signal: AbortSignal): Promise<number> {
  let size = 0;
  let flushed: Promise<unknown> = Promise.resolve();
  stream.on("error", () => {}); // Read from `errored` below.
  try {
    for await (const chunk of chunks) {
      if (!stream.writable) break;
      size += chunk.length;
      flushed = new Promise((resolve) => stream.write(chunk, resolve));
      if (stream.writableLength > MAX_QUEUED) await abortable(flushed, signal);
      if (!stream.writable) break;
    }
    await abortable(flushed, signal);
    if (stream.writable) return size;
    const code = stream.errored ? codeOf(stream.errored) : "EPIPE";
    throw code === "EPIPE" || code === "ECONNRESET" ? new ReaderGone() : stream.errored;
  } finally {
    // Flush after a failure too: the encoder stops in the middle of a file, so that readers see a truncation.
    await abortable(flushed, signal).catch(() => {});
    await release();
  }
}

/** Writes the chunks to a new regular file and closes it, leaving a hole for each chunk of zeros. Returns the size. */
async function writeSparse(chunks: AsyncIterable<Buffer>, fd: number, signal: AbortSignal): Promise<number> {
  let size = 0;
  try {
    for await (const chunk of chunks) {
      // The calls are synchronous, so signals need a turn.
      await setImmediate(undefined, { signal });
      const isZeros = chunk[0] === 0 && chunk.subarray(1).equals(chunk.subarray(0, -1));
      for (let at = 0; !isZeros && at < chunk.length; ) at += writeSync(fd, chunk, at, chunk.length - at, size + at);
      size += chunk.length;
    }
    ftruncateSync(fd, size);
    return size;
  } finally {
    closeSync(fd);
  }
}
