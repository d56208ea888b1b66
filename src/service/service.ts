import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { PlatformImage } from "../container/launch.js";
import type { Frame } from "../engine/frames.js";
import { runOnce } from "../engine/run.js";
import { MkhereError } from "../failure.js";
import type { Workspace } from "../home/workspace.js";
import { newTryName } from "../oci/try.js";
import { type Answer, ask, type Question } from "./ask.js";
import type { Companion, Listener } from "./companion.js";

export interface Service extends PlatformImage {
  readonly command: readonly string[];
  onOutput(frame: Frame): void;
}

/** With neither an answer nor a status, time was up. */
export interface Outcome {
  readonly answer?: Answer;
  /** Set if the service ended before it answered. */
  readonly status?: number;
  /** What the last request came to, if it got through and there was no answer. */
  readonly lastReply?: string;
  readonly listeners: readonly Listener[];
}

/** A server that ends after one answer may be seen to end before the answer has come through. */
const LATE_ANSWER_MS = 500;

/** Starts a service hardened, asks it until it answers, ends or time is up, and removes it. */
export async function askService(
  workspace: Workspace,
  companion: Companion,
  service: Service,
  question: Question & { readonly seconds: number },
): Promise<Outcome> {
  const over = new AbortController();
  const signal = AbortSignal.any([workspace.signal, over.signal]);
  let onStarted = (): void => {};
  const started = new Promise<void>((resolve) => {
    onStarted = resolve;
  });
  const run = {
    ...service,
    name: newTryName(),
    network: undefined,
    beside: companion.name,
    hardened: true,
    input: Readable.from([]),
    onStarted,
    onOutput: async (frame: Frame) => service.onOutput(frame),
  };
  const ended = runOnce(await workspace.engine(), run, signal);
  try {
    await Promise.race([started, ended]);
    let lastReply: string | undefined;
    const onRetry = (reason: string): void => {
      lastReply = reason;
    };
    const result = await Promise.race([
      ask(companion, { ...question, onRetry }, signal).then((answer) => ({ answer })),
      ended.then((status) => sleep(LATE_ANSWER_MS, { status }, { signal })),
      sleep(question.seconds * 1000, {}, { signal }),
    ]);
    return { ...result, lastReply, listeners: await companion.listeners() };
  } catch (error) {
    workspace.signal.throwIfAborted();
    throw error;
  } finally {
    // The status names the signal that the service gets.
    over.abort(new MkhereError("the test is over", undefined, 128 + 9));
    await ended.catch(() => {});
  }
}
