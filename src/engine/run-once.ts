import { constants } from "node:os";
import type { Duplex, Readable } from "node:stream";
import { promisify } from "node:util";
import type Dockerode from "dockerode";
import { MkhereError } from "../failure.js";
import { DETACH_KEYS, named } from "./container.js";
import type { Engine } from "./engine.js";
import { demultiplex, type Frame } from "./frames.js";
import { request } from "./requests.js";

export interface Run {
  readonly name: string;
  readonly image: string;
  readonly network: string | undefined;
  readonly input: Readable;
  /** The container's output waits for this. */
  onOutput(frame: Frame): Promise<void>;
}

/** How long a program has to act on a signal. As process 1, it ignores those that it has no handler for. */
const GRACE_MS = 2000;

/** Runs an image's own command in a new container, and removes that. An abort reaches the program as its signal. */
export async function runOnce(engine: Engine, run: Run, signal: AbortSignal): Promise<number> {
  signal.throwIfAborted();
  const container = await request("create the container", () => engine.docker.createContainer(optionsFor(run)));
  const done = new AbortController();
  // Two connections: input that the program leaves unread makes Podman reset its one, dropping output with it.
  let inward: Duplex | undefined;
  let outward: Duplex | undefined;
  try {
    outward = await attach(container, { stdout: true, stderr: true });
    inward = await attach(container, { stdin: true });
    signal.throwIfAborted();
    await request("start the command", () => container.start());
    run.input.pipe(inward).resume();
    const patience = passSignalOn(container, signal, done.signal);
    return await Promise.race([relay(container, outward, run), patience]);
  } finally {
    done.abort();
    run.input.unpipe(inward).pause();
    inward?.destroy();
    outward?.destroy();
    await engine.container(run.name).remove();
  }
}

function optionsFor({ name, image, network }: Run): Dockerode.ContainerCreateOptions {
  return named(name, {
    Image: image,
    AttachStdin: true,
    AttachStdout: true,
    AttachStderr: true,
    OpenStdin: true,
    StdinOnce: true,
    HostConfig: { NetworkMode: network, LogConfig: { Type: "none", Config: {} } },
  });
}

async function attach(container: Dockerode.Container, streams: object): Promise<Duplex> {
  // dockerode's own attach always sends a body, if only an empty chunk, and Podman hands that to the program as input.
  const call = {
    method: "POST",
    path: `/containers/${container.id}/attach?`,
    options: { stream: true, detachKeys: DETACH_KEYS, ...streams },
    file: Buffer.alloc(0),
    hijack: true,
    isStream: true,
    statusCodes: { 200: true },
  };
  const dial = promisify(container.modem.dial.bind(container.modem));
  const socket = (await request("attach to the container", () => dial(call))) as Duplex;
  socket.on("error", () => {}); // The output's reader meets the same error; input may go unread.
  return socket;
}

async function relay(container: Dockerode.Container, socket: Duplex, { onOutput }: Run): Promise<number> {
  for await (const frame of demultiplex(socket)) await onOutput(frame);
  return request("tell the command's status", async () => {
    const { StatusCode, Error: failure } = await container.wait();
    if (failure?.Message) throw new Error(failure.Message);
    return StatusCode;
  });
}

/** Rejects with the abort's reason once the program has had its time. */
function passSignalOn(container: Dockerode.Container, signal: AbortSignal, done: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    const pass = () => {
      // It may have ended already.
      container.kill({ signal: signalName(signal.reason) }).catch(() => {});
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
