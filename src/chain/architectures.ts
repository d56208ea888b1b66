import type { Call } from "../call/call.js";
import type { Caller, Listing } from "../call/caller.js";
import { asMkhereError, MkhereError, ReaderGone, usageError } from "../failure.js";
import type { Reporter } from "../reporter.js";
import { runTask, type Task } from "../subcommands/subcommand.js";
import { OWN_SUBCOMMAND } from "../subcommands/table.js";

/** The stages of a chain for one architecture. */
export interface Stages {
  /** Looks only at the chain and its targets. */
  plan(call: Call): Promise<Task[]>;
  /** Checks the tasks, and gets the root ready for them. */
  prepare(tasks: readonly Task[]): Promise<void>;
  /** After all tasks have succeeded. */
  finish(tasks: readonly Task[]): void;
}

/**
 * Runs a chain for several architectures. Each has a call of its own, with its own engine and roots.
 * A subcommand runs for all of them side by side, and ends for all before the next starts.
 */
export function runForArchitectures(call: Call, arches: readonly string[], stages: Stages): Promise<number> {
  const failure = new AbortController();
  const signal = AbortSignal.any([call.caller.signal, failure.signal]);
  const listings = new Map<string, Listing>();
  const callerFor = (arch: string): Caller => ({
    ...call.caller,
    signal,
    reporter: labelled(call.caller.reporter, arch),
    listed: (listing) => void listings.set(arch, listing),
  });

  /** The first failure stops the others, and is thrown once they have ended. */
  async function sideBySide<T>(work: (at: number) => Promise<T>): Promise<T[]> {
    const running = arches.map((arch, at) =>
      work(at).catch((error) => failure.abort(labelledError(calls[at]?.remedies.error(error), arch))),
    );
    const results = await Promise.all(running);
    signal.throwIfAborted();
    return results as T[];
  }

  async function runStep(tasks: readonly [Task, ...Task[]]): Promise<number> {
    const [first] = tasks;
    const { runTogether } = await first.subcommand.load();
    if (runTogether && isJoined(call, first)) return runTogether(tasks, call).then(() => 0);
    if (first.subcommand.runsCommand || first.subcommand === OWN_SUBCOMMAND) {
      // These use the caller's input and output, so they take turns.
      for (const task of tasks) {
        const status = await runTask(task);
        if (status) return status;
      }
      return 0;
    }
    const statuses = await sideBySide((at) => runTask(tasks[at] as Task));
    if (listings.size > 0) call.caller.listed(joinListings(first.word, arches, listings));
    listings.clear();
    return statuses.find((status) => status !== 0) ?? 0;
  }

  const calls = arches.map((arch) => call.forArchitecture(arch, callerFor(arch)));
  const chains: Task[][] = [];
  const runAll = async (): Promise<number> => {
    for (const one of calls) chains.push(await stages.plan(one));
    const [first = [], ...others] = chains;
    for (const task of first) checkOutput(call, task);
    await sideBySide((at) => stages.prepare(chains[at] ?? []));
    for (const [step, task] of first.entries()) {
      signal.throwIfAborted();
      const status = await runStep([task, ...others.map((tasks) => tasks[step] as Task)]);
      if (status) return status;
    }
    for (const tasks of chains) stages.finish(tasks);
    return 0;
  };
  return performAll(calls, () => runAll().finally(() => Promise.all(chains.map(([task]) => task?.export.end()))));
}

function performAll<T>([first, ...rest]: readonly Call[], work: () => Promise<T>): Promise<T> {
  return first ? first.perform(() => performAll(rest, work)) : work();
}

/** The option that tells one architecture's output from another's, if the task has an output. */
function namingOption({ subcommand, destination }: Task): "output" | "tag" | undefined {
  if (subcommand.tags) return "tag";
  return destination || subcommand.output ? "output" : undefined;
}

function isJoined(call: Call, task: Task): boolean {
  const option = namingOption(task);
  return option !== undefined && ![call.settings[option]].flat().some(hasArch);
}

function hasArch(name: string | undefined): boolean {
  return name?.includes("{arch}") ?? false;
}

/** Refuses outputs that would overwrite each other. */
function checkOutput(call: Call, task: Task): void {
  const { word, subcommand, destination } = task;
  const problem = `${word} cannot write several architectures to one place`;
  if (subcommand.unpacks) throw usageError(problem, "Make a call for each, with one --arch, in a folder of its own.");
  const option = namingOption(task);
  if (option === undefined) return;
  const { tags } = call.settings;
  if (option === "tag" && tags.some(hasArch) && !tags.every(hasArch))
    throw usageError("only some of the tags have {arch}", "Put it in every --tag, or in none.");
  if (subcommand.joinsArchitectures && isJoined(call, task)) {
    if (!call.settings.tags.some(hasArch)) return;
    throw usageError(
      `--tag has {arch}, but ${word} makes one archive, and one archive has one name`,
      "Put {arch} in -o too, or in neither.",
    );
  }
  if (option === "tag") {
    if (isJoined(call, task)) throw usageError(problem, "Put {arch} in --tag, as in --tag hello:{arch}.");
  } else if (isJoined(call, task) || (subcommand.output !== "folder" && destination?.kind !== "file")) {
    throw usageError(problem, "Put {arch} in -o, as in -o hello-{arch}, and make one output in a call.");
  }
}

/** The lines in the order of the architectures, and the JSON values in an object by architecture. */
function joinListings(subcommand: string, arches: readonly string[], listings: ReadonlyMap<string, Listing>): Listing {
  const lines = arches.flatMap((arch) => listings.get(arch)?.lines ?? []);
  return { subcommand, lines, json: Object.fromEntries(arches.map((arch) => [arch, listings.get(arch)?.json])) };
}

function labelled(reporter: Reporter, arch: string): Reporter {
  return {
    note: (message) => reporter.note(`${arch}: ${message}`),
    warn: (message, remedy) => reporter.warn(`${arch}: ${message}`, remedy),
    step: (title, hook) => reporter.step(`${arch}: ${title}`, hook && { ...hook, recipe: `${hook.recipe} (${arch})` }),
  };
}

function labelledError(error: unknown, arch: string): unknown {
  const { message, remedy, status } = asMkhereError(error);
  return error instanceof ReaderGone
    ? error
    : Object.assign(new MkhereError(`${arch}: ${message}`, remedy, status), { cause: error });
}
