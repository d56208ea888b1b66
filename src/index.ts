import { PassThrough, Readable } from "node:stream";
import { Call } from "./call/call.js";
import type { Caller, Output } from "./call/caller.js";
import { runChain } from "./chain/run.js";
import { asMkhereError } from "./failure.js";
import { imageFileOf } from "./image-file/image-file.js";
import type { ImageDefinition } from "./image-file/schema.js";
import type { Options } from "./options/table.js";
import { type Reporter, SILENT } from "./reporter.js";

export { MkhereError } from "./failure.js";
export type { ImageDefinition, Options, Output };

export interface RunOptions extends Options {
  /** Overrides `process.env`: `VERSION_xxx`, `MKHERE_HOME` and the like. */
  readonly variables?: Readonly<Record<string, string | undefined>>;
  /** Where `install` unpacks; the current directory if unset. */
  readonly directory?: string;
  /** What `try` or `boot` runs. */
  readonly command?: readonly string[];
  readonly signal?: AbortSignal;
  /** Gets each line of progress and of the build's output. */
  readonly onProgress?: (line: string) => void;
}

export interface RunResult {
  /** 0, unless `check` said no, `outdated` found an update, or the command of `try` or `boot` failed. */
  readonly status: number;
  /** By subcommand, what it prints with `--json`. */
  readonly listings: Readonly<Record<string, unknown>>;
  readonly outputs: readonly Output[];
  readonly warnings: readonly string[];
  /** The standard output of `try`, of `boot` and of a recipe's own subcommands. */
  readonly stdout: string;
}

/**
 * Does what `mkhere TARGETS SUBCOMMANDS…` does. An object stands for an image file with the same data.
 * Prints nothing, and rejects with an `MkhereError`.
 */
export async function run(
  targets: string | readonly string[] | ImageDefinition,
  subcommands: readonly string[],
  options: RunOptions = {},
): Promise<RunResult> {
  const { signal = new AbortController().signal, onProgress = () => {} } = options;
  const result = {
    listings: {} as Record<string, unknown>,
    outputs: [] as Output[],
    warnings: [] as string[],
    stdout: "",
  };
  const reporter: Reporter = {
    note: onProgress,
    warn: (message) => void result.warnings.push(message),
    step: (title) => {
      onProgress(title);
      return { ...SILENT.step(title), line: onProgress };
    },
  };
  const sink = (onText: (text: string) => void): PassThrough =>
    new PassThrough({ encoding: "utf8" }).on("data", onText);
  const caller: Caller = {
    reporter,
    signal,
    directory: options.directory ?? process.cwd(),
    stdio: () => ({
      input: Readable.from([]),
      output: sink((text) => (result.stdout += text)),
      errors: sink(onProgress),
    }),
    listed: ({ subcommand, json }) => {
      result.listings[subcommand] = json;
    },
    wrote: (output) => void result.outputs.push(output),
  };
  try {
    const names = typeof targets === "string" ? targets.split(",") : targets;
    const imageFile = Array.isArray(names) ? undefined : imageFileOf(names);
    const chain = {
      targets: imageFile ? [imageFile.word] : (names as string[]),
      subcommands,
      command: options.command,
    };
    const call = new Call(options, { ...process.env, ...options.variables }, caller, imageFile);
    const status = await call.perform(() => runChain(call, chain));
    return { ...result, status };
  } catch (error) {
    signal.throwIfAborted();
    throw asMkhereError(error);
  }
}
