import type { Engine } from "../engine/engine.js";
import type { Frame } from "../engine/frames.js";
import { runOnce } from "../engine/run.js";
import type { ExportJob } from "../export/job.js";
import { newRunMark } from "../export/output/run-mark.js";
import { writeToStream } from "../export/output/stream.js";
import { usageError } from "../failure.js";
import type { Stdio } from "../stdio.js";
import { argumentsOf, type ContainerPlan, planContainer } from "./container/container.js";
import type { Image } from "./image/image.js";
import type { PackedImage } from "./image/manifest.js";

export interface TryOptions {
  /** Takes the place of `--cmd`; if empty, the image's own command runs. */
  readonly command: readonly string[];
  readonly network: string | undefined;
  readonly stdio: Stdio;
  readonly withoutEntrypoint?: boolean;
  /** Called once the engine has the image, before the command starts. */
  onLoaded?(): void;
  /** Called if the status is not 0, while the engine still has the image. */
  onFailure?(failure: Failure): Promise<void>;
}

/** An export that the engine has as an image. */
export interface LoadedExport {
  readonly image: string;
  readonly plan: ContainerPlan;
}

export interface Failure extends LoadedExport {
  /** The end of what the command printed, one byte to a character. */
  readonly output: string;
  /** How long it ran. */
  readonly seconds: number;
  /** For a service: the container to run it beside, and what makes it fail. */
  readonly beside?: { readonly name: string; provoke(signal: AbortSignal): Promise<unknown> };
}

/** Where the images are kept, so that the same export is not loaded twice. */
export interface ImageStore {
  readonly engine: Engine;
  /** For each image; `TRY_LABEL` is among them. */
  readonly labels: Readonly<Record<string, string>>;
  /** Loads the image unless the engine has it, and keeps it there during some work, which gets its name. */
  using<T>(job: ExportJob, image: PackedImage, work: (tag: string) => Promise<T>): Promise<T>;
}

export const TRY_LABEL = "mkhere.try";
export const TRY_PREFIX = "mkhere-try-";
const KEPT_OUTPUT = 8192;

/** Runs a command in a throw-away container that holds only the export, and returns its status. */
export async function tryCommand(image: Image, store: ImageStore, options: TryOptions): Promise<number> {
  const { job, settings } = image;
  const { network, stdio } = options;
  return withLoadedExport(image, options, store, async (loaded) => {
    options.onLoaded?.();
    const tails = { 1: "", 2: "" };
    const onOutput = ({ channel, bytes }: Frame) => {
      tails[channel] = (tails[channel] + bytes.subarray(-KEPT_OUTPUT).toString("latin1")).slice(-KEPT_OUTPUT);
      return writeToStream(bytes, channel === 1 ? stdio.output : stdio.errors);
    };
    const run = {
      name: newTryName(),
      image: loaded.image,
      command: argumentsOf(loaded.plan.process),
      arch: settings.arch,
      network,
      input: stdio.input,
      onOutput,
    };
    const started = performance.now();
    const status = await runOnce(store.engine, run, job.signal);
    const seconds = (performance.now() - started) / 1000;
    if (status !== 0 && !job.signal.aborted) {
      await options.onFailure?.({ ...loaded, output: tails[2] || tails[1], seconds });
    }
    return status;
  });
}

/** Has the engine hold the export as an image, for as long as some work takes. The image itself has no command. */
export async function withLoadedExport<T>(
  image: Image,
  { command, withoutEntrypoint }: Pick<TryOptions, "command" | "withoutEntrypoint">,
  store: ImageStore,
  work: (loaded: LoadedExport) => Promise<T>,
): Promise<T> {
  const { job, settings } = image;
  const cmd = command.length > 0 ? command : settings.process.cmd;
  const entrypoint = withoutEntrypoint ? undefined : settings.process.entrypoint;
  const plan = await planContainer(job, { ...settings, process: { ...settings.process, entrypoint, cmd } });
  if (argumentsOf(plan.process).length === 0) {
    throw usageError(
      "try has no command, and no one program of the export stands out",
      "Name it, as in: try -- PROGRAM ARGUMENT…",
    );
  }
  // The labels also give the image an ID of its own, so that removing it cannot remove one of the user's.
  const labels = { ...plan.process.labels, ...store.labels };
  const process = { ...plan.process, entrypoint: undefined, cmd: undefined, healthcheck: undefined, labels };
  return store.using(job, await image.packWith({ ...plan, process }), (tag) => work({ image: tag, plan }));
}

/** For a container of such an image. The name tells whether its call is still running. */
export function newTryName(): string {
  return TRY_PREFIX + newRunMark();
}
