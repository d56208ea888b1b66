import { randomBytes } from "node:crypto";
import { once } from "node:events";
import type { Duplex } from "node:stream";
import type { Container } from "../engine/container.js";
import { ConnectionLost, demultiplex, type Frame } from "../engine/frames.js";
import { EndMark } from "./end-mark.js";
import { perlProgram } from "./programs.js";

export interface StepRequest {
  readonly command: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  /** The command may download, so it gets the host's certificate authorities. */
  readonly downloads?: boolean;
  readonly input?: AsyncIterable<Buffer> | Iterable<Buffer>;
  /**
   * A folder name in /build and /tree that the command may write to, or a name with a leading dot
   * for /dl alone. The files are the user's again afterwards.
   */
  readonly takesOwnershipOf?: string;
  /** Runs after the command, while those files still have the owners that it gave them. */
  readonly beforeRestoringOwnership?: (status: number) => Promise<void>;
}

const GRACE_MS = 30_000;

/** Runs a command under images/programs/step.pl: yields its output, and returns its exit status. */
export async function* runStep(
  container: Container,
  agentPid: string,
  request: StepRequest,
  signal: AbortSignal,
): AsyncGenerator<Frame, number> {
  signal.throwIfAborted();
  const mark = randomBytes(12).toString("hex");
  const command = perlProgram("step", agentPid, mark, request.takesOwnershipOf ?? "", ...request.command);
  const { socket } = await container.execute(command, { env: request.env });
  const frames = demultiplex(socket);
  const ends = { 1: new EndMark(mark), 2: new EndMark(mark) };
  const cancel = (): void => {
    socket.end();
    setTimeout(() => socket.destroy(), GRACE_MS).unref();
  };
  let inputFailure: unknown;
  sendInput(socket, request.input ?? []).catch((error) => {
    inputFailure = error;
    cancel();
  });
  if (signal.aborted) cancel();
  else signal.addEventListener("abort", cancel);

  try {
    while (ends[1].status === undefined || ends[2].status === undefined) {
      const frame: Frame | undefined = (await frames.next().catch(() => undefined))?.value;
      if (!frame) {
        signal.throwIfAborted();
        throw new ConnectionLost();
      }
      const bytes = ends[frame.channel].strip(frame.bytes);
      if (bytes.length > 0) yield { channel: frame.channel, bytes };
    }
    signal.throwIfAborted();
    if (inputFailure) throw inputFailure;
    await request.beforeRestoringOwnership?.(ends[1].status);
    return ends[1].status;
  } finally {
    signal.removeEventListener("abort", cancel);
    const unfinished = request.takesOwnershipOf !== undefined || ends[1].status === undefined;
    if (unfinished) {
      if (ends[1].status === undefined) cancel();
      else socket.end();
      // The connection closes once the processes are gone and the files are the user's again.
      while ((await frames.next().catch(() => ({ done: true }))).done !== true);
    }
    socket.destroy();
  }
}

async function sendInput(socket: Duplex, input: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
  const closed = new AbortController();
  socket.once("close", () => closed.abort());
  for await (const chunk of input) {
    if (!socket.writable) return;
    if (chunk.length === 0) continue;
    const header = Buffer.alloc(4);
    header.writeUInt32BE(chunk.length);
    socket.write(header);
    if (!socket.write(chunk)) await once(socket, "drain", { signal: closed.signal }).catch(() => {});
  }
  if (socket.writable) socket.write(Buffer.alloc(4));
}
