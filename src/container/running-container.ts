import type { Container } from "../engine/container.js";
import type { Frame } from "../engine/frames.js";
import { MkhereError } from "../failure.js";
import type { Workspace } from "../home/workspace.js";
import { proxyVariables } from "../network/proxy.js";
import type { Step } from "../reporter.js";
import { Agent } from "./agent.js";
import { runStep, type StepRequest } from "./step.js";
import { Transcript } from "./transcript.js";

export interface Watching {
  /** Gets the lines of the output. */
  readonly step?: Step;
  /** Takes the standard output, which is then no part of those. */
  readonly onOutput?: (bytes: Buffer) => void | Promise<void>;
}

export interface Attempt {
  readonly status: number;
  readonly transcript: Transcript;
}

/** A started container, in which files can be read and steps run. It does not stop for idleness while `files` is open. */
export class RunningContainer {
  private constructor(
    readonly workspace: Workspace,
    readonly container: Container,
    readonly files: Agent,
  ) {}

  static async start(
    workspace: Workspace,
    container: Container,
    arch: string,
    running: boolean,
  ): Promise<RunningContainer> {
    const connect = async (start: boolean): Promise<Agent> => {
      if (start) await container.start();
      return Agent.start(container, arch, workspace.signal);
    };
    // The container may be stopping just now, because it was idle or was killed.
    const agent = await connect(!running).catch(async () => {
      workspace.signal.throwIfAborted();
      const { default: pRetry } = await import("p-retry");
      return pRetry(() => connect(true), { retries: 4, minTimeout: 100, shouldRetry: () => !workspace.signal.aborted });
    });
    return new RunningContainer(workspace, container, agent);
  }

  /** All variables that a step gets from mkhere. */
  async variablesFor({ env, downloads }: StepRequest): Promise<Record<string, string>> {
    const { settings, host } = this.workspace;
    return {
      ...proxyVariables(host, "container"),
      ...(downloads && (await (await import("./trust.js")).sendAuthorities(this.files, host))),
      MKHERE_TIMEOUT: String(settings.timeoutSeconds),
      ...env,
    };
  }

  async *stream(request: StepRequest): AsyncGenerator<Frame, number> {
    const env = await this.variablesFor(request);
    return yield* runStep(this.container, this.files.pid, { ...request, env }, this.workspace.signal);
  }

  /** Returns the exit status. */
  async run(request: StepRequest, onOutput: (frame: Frame) => void | Promise<void>): Promise<number> {
    const frames = this.stream(request);
    try {
      for (;;) {
        const next = await frames.next();
        if (next.done) return next.value;
        await onOutput(next.value);
      }
    } finally {
      await frames.return(1);
    }
  }

  /** Like `run`, and keeps the end of the output for an error message. */
  async attempt(request: StepRequest, { step, onOutput }: Watching = {}): Promise<Attempt> {
    const transcript = new Transcript(step);
    const status = await this.run(request, (frame) =>
      frame.channel === 1 && onOutput ? onOutput(frame.bytes) : transcript.add(frame),
    );
    return { status, transcript };
  }

  /** Runs a step of mkhere's own, and throws `cannot PURPOSE` with its output if it fails. */
  async must(request: StepRequest, purpose: string, options: Watching & { remedy?: string } = {}): Promise<void> {
    const { status, transcript } = await this.attempt(request, options);
    if (status === 0) return;
    const { remedy = "`mkhere doctor` checks the root." } = options;
    throw new MkhereError(`cannot ${purpose}${transcript.tail}`, transcript.remedy(remedy));
  }

  /** For a throw-away container. */
  async remove(): Promise<void> {
    this.files.close();
    await this.container.remove().catch(() => {});
  }

  /** Gives the user back the files that killed steps left owned by root. */
  restoreOwnership(): Promise<void> {
    return this.must({ command: ["true"], takesOwnershipOf: ".recovery" }, "restore the ownership of the files");
  }

  /** Like `must`, and yields the standard output. */
  async *output(request: StepRequest, purpose: string, remedy = "Run the command again."): AsyncGenerator<Buffer> {
    const transcript = new Transcript();
    const frames = this.stream(request);
    try {
      let next = await frames.next();
      for (; !next.done; next = await frames.next()) {
        if (next.value.channel === 1) yield next.value.bytes;
        else transcript.add(next.value);
      }
      if (next.value !== 0) throw new MkhereError(`cannot ${purpose}${transcript.tail}`, remedy);
    } finally {
      await frames.return(1);
    }
  }
}
