import type { Duplex } from "node:stream";
import type { Container } from "../engine/container.js";
import { ConnectionLost, demultiplex } from "../engine/frames.js";
import { MkhereError } from "../failure.js";
import { fromText, toText } from "../fileset/paths.js";
import { AgentFiles, type AgentQuestion, encodeRequest } from "./agent-files.js";
import { perlProgram } from "./programs.js";

export interface Captured {
  readonly status: number;
  readonly stdout: Buffer;
  readonly stderr: string;
}

/** Perl has no lgetxattr, and loading its table of system calls takes longer than most calls do. */
export const LGETXATTR: Readonly<Record<string, number>> = {
  amd64: 192,
  arm64: 9,
  armel: 230,
  armhf: 230,
  i386: 230,
  mips64el: 5184,
  ppc64el: 213,
  riscv64: 9,
  s390x: 228,
};

const MAX_RESPONSE_BYTES = 480 * 1024 * 1024;

/** The host's end of images/programs/agent.pl: one exec that stays open, since starting an exec takes as long as a hundred requests. */
export class Agent extends AgentFiles {
  /** The agent's process id in the container. Steps end when that process does. */
  pid = "";
  readonly #waiting = new Map<number, { resolve(answer: Buffer): void; reject(error: unknown): void }>();
  #asked = 0;
  #answered = 0;
  #unsent: string[] = [];
  #failure: unknown;

  private constructor(private readonly socket: Duplex) {
    super();
  }

  /** Once this returns, the container will not stop for idleness until `close`. */
  static async start(container: Container, arch: string, signal: AbortSignal): Promise<Agent> {
    const { socket } = await container.execute(perlProgram("agent", String(LGETXATTR[arch])));
    const agent = new Agent(socket);
    const abort = (): void => agent.#fail(signal.reason);
    signal.addEventListener("abort", abort);
    socket.once("close", () => signal.removeEventListener("abort", abort));
    agent.#receive().catch((error) => agent.#fail(error instanceof MkhereError ? error : new ConnectionLost()));
    await agent.stat("/");
    agent.pid = await agent.askText(["hold"]);
    return agent;
  }

  close(): void {
    this.socket.destroy();
  }

  /** Runs a short command of mkhere's own. It blocks all other requests and cannot be interrupted. */
  async capture(command: readonly string[], input: Buffer = Buffer.alloc(0)): Promise<Captured> {
    return decodeResult(await this.ask(["run", input.toString("latin1"), ...command.map(fromText)]));
  }

  /**
   * Starts a command whose output goes to a FIFO that is open for reading. Call the returned function once the FIFO
   * has ended or is closed, for the command's status and errors.
   */
  async startInto(fifo: string, command: readonly string[], input: Buffer): Promise<() => Promise<Captured>> {
    const child = await this.askText(["start", fifo, input.toString("latin1"), ...command]);
    let result: Promise<Captured> | undefined;
    return () => (result ??= this.ask(["finish", child]).then(decodeResult));
  }

  /** Like `capture`, for a command that fails only if the build root is broken. */
  async run(command: readonly string[], purpose: string, input?: Buffer): Promise<Buffer> {
    const { status, stdout, stderr } = await this.capture(command, input);
    if (status === 0) return stdout;
    throw new MkhereError(`cannot ${purpose}: ${stderr.trim()}`, "Run `mkhere doctor` to check the disk and the root.");
  }

  ask(request: AgentQuestion): Promise<Buffer> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#unsent.push(encodeRequest(request)) === 1) {
      setImmediate(() => this.socket.write(this.#unsent.splice(0).join(""), "latin1"));
    }
    return new Promise((resolve, reject) => this.#waiting.set(this.#asked++, { resolve, reject }));
  }

  async #receive(): Promise<never> {
    let chunks: Buffer[] = [];
    let received = 0;
    let needed = 4;
    let stderr = "";
    for await (const { channel, bytes } of demultiplex(this.socket)) {
      if (channel === 2) {
        stderr = (stderr + bytes.toString("latin1")).slice(-1000);
        continue;
      }
      chunks.push(bytes);
      received += bytes.length;
      if (received < needed) continue;
      let rest = Buffer.concat(chunks);
      for (;;) {
        needed = 4 + (rest.length < 4 ? 0 : rest.readUInt32BE(0));
        if (needed > MAX_RESPONSE_BYTES) {
          throw new MkhereError("the build root sent a response of more than 480 MiB, which cannot be valid");
        }
        if (rest.length < needed) break;
        this.#waiting.get(this.#answered)?.resolve(rest.subarray(4, needed));
        this.#waiting.delete(this.#answered++);
        rest = rest.subarray(needed);
      }
      chunks = [rest];
      received = rest.length;
    }
    if (stderr === "") throw new ConnectionLost();
    throw new MkhereError(`the build root failed: ${toText(stderr).trim()}`, "Run `mkhere doctor`.");
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    for (const { reject } of this.#waiting.values()) reject(this.#failure);
    this.#waiting.clear();
  }
}

function decodeResult(answer: Buffer): Captured {
  const outputStart = 8 + answer.readUInt32BE(4);
  const stderr = answer.toString("utf8", 8, outputStart);
  return { status: answer.readUInt32BE(0), stderr, stdout: answer.subarray(outputStart) };
}
