// Runs an export's own command, with nothing of mkhere's in the container.

import { constants } from "node:os";
import { type Duplex, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type Dockerode from "dockerode";
import { extract } from "tar-stream";
import { MkhereError } from "../failure.js";
import { type Container, type ContainerSpec, DETACH_KEYS } from "./container.js";
import type { Engine } from "./engine.js";
import { demultiplex, type Frame } from "./frames.js";
import { request } from "./requests.js";

/** The command replaces the image's entrypoint and command. */
type ExportSpec = Pick<ContainerSpec, "name" | "image" | "arch" | "command" | "beside" | "hardened">;

export interface Run extends ExportSpec {
  readonly network: string | undefined;
  readonly input: Readable;
  onStarted?(): void;
  /** No more output is read until this resolves. */
  onOutput(frame: Frame): Promise<void>;
}

export interface SealedRun extends ExportSpec {
  /** A tar of files to put into the container first. */
  readonly files: AsyncIterable<Buffer>;
  /** The command is killed after this long. */
  readonly seconds: number;
  /** Called once it has started. It is also killed when this has settled. */
  until?(signal: AbortSignal): Promise<unknown>;
  /** The absolute path of the file that it writes. */
  readonly result: string;
}

/** How long a program has to act on a signal. As process 1, it ignores those that it has no handler for. */
const GRACE_MS = 2000;

/** Runs a command in a new container, then removes the container. An abort is sent to the program as a signal. */
export async function runOnce(engine: Engine, run: Run, signal: AbortSignal): Promise<number> {
  signal.throwIfAborted();
  const created = await engine.createContainer({ ...run, asShipped: true, attached: true });
  const container = engine.docker.getContainer(run.name);
  const done = new AbortController();
  // Separate connections: if the program leaves input unread, Podman resets the connection and drops the output on it.
  let input: Duplex | undefined;
  let output: Duplex | undefined;
  try {
    output = await attach(engine, run.name, { stdout: true, stderr: true });
    input = await attach(engine, run.name, { stdin: true });
    signal.throwIfAborted();
    await request("start the command", () => container.start());
    run.onStarted?.();
    run.input.pipe(input).resume();
    const gracePeriodOver = forwardSignal(created, signal, done.signal);
    return await Promise.race([relay(container, output, run), gracePeriodOver]);
  } finally {
    done.abort();
    run.input.unpipe(input).pause();
    input?.destroy();
    output?.destroy();
    await created.remove();
  }
}

async function attach({ api }: Engine, name: string, streams: Record<string, true>): Promise<Duplex> {
  const query = { stream: true, detachKeys: DETACH_KEYS, ...streams };
  const socket = await request("attach to the container", () => api.upgrade(`/containers/${name}/attach`, query));
  socket.on("error", () => {}); // The output's reader gets the same error; input may go unread.
  return socket;
}

async function relay(container: Dockerode.Container, socket: Duplex, { onOutput }: Run): Promise<number> {
  for await (const frame of demultiplex(socket)) await onOutput(frame);
  return request("report the command's status", async () => {
    const { StatusCode, Error: failure } = await container.wait();
    if (failure?.Message) throw new Error(failure.Message);
    return StatusCode;
  });
}

/** Rejects with the abort's reason when the grace period is over. */
function forwardSignal(container: Container, signal: AbortSignal, done: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    const pass = () => {
      void container.kill(signalName(signal.reason));
      const timer = setTimeout(() => reject(signal.reason), GRACE_MS);
      done.addEventListener("abort", () => clearTimeout(timer));
    };
    if (signal.aborted) pass();
    else signal.addEventListener("abort", pass, { signal: done });
  });
}

/** By name, since the engine's machine may number its signals differently. */
function signalName(reason: unknown): string {
  const number = reason instanceof MkhereError ? reason.status - 128 : undefined;
  return Object.entries(constants.signals).find(([, known]) => known === number)?.[0] ?? "SIGTERM";
}

/** Runs a command with no network, input or output, and yields the file that it wrote. Removes the container. */
export async function* runForFile(engine: Engine, run: SealedRun, signal: AbortSignal): AsyncGenerator<Buffer> {
  const created = await engine.createContainer({ ...run, asShipped: true, network: "none" });
  const container = engine.docker.getContainer(run.name);
  const ended = new AbortController();
  try {
    const files = Readable.from(run.files, { objectMode: false });
    await request(`copy files into ${run.name}`, () => container.putArchive(files, { path: "/" }));
    await created.start();
    const stop = AbortSignal.any([signal, ended.signal]);
    const limit = sleep(run.seconds * 1000, undefined, { signal: stop });
    const timeUp = Promise.race([limit, run.until?.(stop) ?? limit]);
    void timeUp.catch(() => {}).then(() => (ended.signal.aborted ? undefined : created.kill()));
    await request(`wait for ${run.name}`, () => container.wait());
    signal.throwIfAborted();
    const archive = await request(`copy a file out of ${run.name}`, () => container.getArchive({ path: run.result }));
    const members = extract();
    archive.on("error", (error) => members.destroy(error)).pipe(members as unknown as NodeJS.WritableStream);
    for await (const member of members) yield* member as AsyncIterable<Buffer>;
  } finally {
    ended.abort();
    await created.remove();
  }
}
