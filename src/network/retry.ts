import { setTimeout as sleep } from "node:timers/promises";
import { MkhereError } from "../failure.js";
import type { Reporter } from "../reporter.js";

/** A failure that may pass by itself. */
export class TemporaryError extends MkhereError {
  constructor(
    message: string,
    /** What `Retry-After` asked for. */
    readonly waitSeconds?: number,
  ) {
    super(message, "Try again later. What has been transferred is kept.");
  }
}

interface RetryOptions {
  readonly signal: AbortSignal;
  /** Is told of each wait. */
  readonly reporter?: Reporter;
  readonly attempts?: number;
}

const FIRST_WAIT_SECONDS = 0.5;
const LONGEST_WAIT_SECONDS = 300;

/** Whether an HTTP status says that the same request may succeed later. */
export function isBusy(status: number): boolean {
  return status === 408 || status === 429 || status >= 500;
}

/** Repeats the work after a `TemporaryError`. The wait doubles, unless the error sets it. */
export async function retrying<T>(options: RetryOptions, work: () => Promise<T>): Promise<T> {
  const { signal, reporter, attempts = 5 } = options;
  const { default: pRetry } = await import("p-retry");
  return pRetry(work, {
    retries: attempts - 1,
    minTimeout: 0,
    async onFailedAttempt({ error, attemptNumber, retriesLeft }) {
      signal.throwIfAborted();
      if (!(error instanceof TemporaryError)) throw error;
      const seconds = error.waitSeconds ?? FIRST_WAIT_SECONDS * 2 ** (attemptNumber - 1);
      if (seconds > LONGEST_WAIT_SECONDS)
        throw new TemporaryError(`${error.message}, and asks to wait ${seconds} seconds`);
      if (retriesLeft === 0) throw new TemporaryError(`${error.message} (tried ${attempts} times)`);
      reporter?.note(`${error.message}; trying again in ${seconds} s`);
      await sleep(seconds * 1000, undefined, { signal });
    },
  });
}
