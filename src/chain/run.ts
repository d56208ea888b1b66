import type { Call } from "../call/call.js";
import type { RootSpec } from "../debian/spec.js";
import { MkhereError, usageError } from "../failure.js";
import type { ImageFile } from "../image-file/image-file.js";
import type { AllOptions } from "../options/table.js";
import { RecipeDirectory } from "../recipe/definition/directory.js";
import { isReserved } from "../reserved-words.js";
import { type Action, ChainExport, runTask, type Task } from "../subcommands/subcommand.js";
import { canonical, OWN_SUBCOMMAND, SUBCOMMAND_WORDS, SUBCOMMANDS } from "../subcommands/table.js";
import { chooseTargets } from "../targets/choose.js";
import { recipesOf, type Target } from "../targets/target.js";
import { suggestion } from "../wording.js";
import { planChain } from "./plan.js";
import { warnOfUnusedInput } from "./unused.js";

export interface Chain {
  readonly targets: readonly string[];
  readonly subcommands: readonly string[];
  /** What follows `--`. */
  readonly command?: readonly string[];
}

/** Checks the whole chain, then runs it. Returns the exit status, which is not 0 if `check` or a command says so. */
export async function runChain(call: Call, chain: Chain): Promise<number> {
  return withImageFileAmong(call, chain.targets, (inner) => run(inner, chain));
}

/** Does some work in a call that has the settings of the image file among these targets, if there is one. */
export async function withImageFileAmong<T>(
  call: Call,
  targets: readonly string[],
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const imageFile = call.imageFile ? undefined : await imageFileAmong(targets, call.settings.recipes);
  return imageFile ? call.withImageFile(imageFile).perform(work) : work(call);
}

/** `given` stays what the caller gave, where the call for one architecture has more. */
async function run(call: Call, chain: Chain, given = call.options): Promise<number> {
  const { arches, output, tags } = call.settings;
  if (arches.length > 1) {
    const { runForArchitectures } = await import("./architectures.js");
    return runForArchitectures(call, arches, {
      plan: (one) => plan(one, chain),
      prepare: (tasks) => prepare(tasks, given),
      finish,
    });
  }
  if ([output, ...tags].some((text) => text?.includes("{arch}"))) {
    const arch = arches[0] ?? (await call.workspace.defaultArch());
    return call.forArchitecture(arch).perform((one) => run(one, chain, given));
  }
  const tasks = await plan(call, chain);
  try {
    await prepare(tasks, given);
    for (const task of tasks) {
      const status = await runTask(task);
      if (status) return status;
    }
  } finally {
    await tasks[0]?.export.end();
  }
  finish(tasks);
  return 0;
}

async function plan(call: Call, { targets: names, subcommands, command }: Chain): Promise<Task[]> {
  const { settings } = call;
  const choose = (spec: RootSpec): Target[] => chooseTargets(call, [...new Set(names)], spec, SUBCOMMAND_WORDS);
  // The image that a lock file holds may be gone, which is what `update lock` is there to mend.
  const mayMend = call.rootSpec.from !== undefined && subcommands.includes("update");
  const first = mayMend ? { ...call.rootSpec, lockFile: undefined } : call.rootSpec;
  const overridden = await overriddenWords(choose(first), subcommands);
  let actions: Action[];
  try {
    actions = planChain({ subcommands, command, output: settings.output, overridden });
  } catch (error) {
    // A mistyped word is the likelier cause of a chain that makes no sense.
    const unknown = subcommands.filter((word) => !SUBCOMMANDS.has(canonical(word)));
    await checkOwnWords(choose(call.rootSpec), unknown);
    throw error;
  }

  const exports = actions.some(({ subcommand }) => subcommand.takes);
  const stdoutIsTaken = exports && (await import("./preflight.js")).checkOutputs(actions, settings);
  const root = await rootFor(call, actions);
  const scope = { call, targets: choose(root), root };
  const chainExport = new ChainExport(scope);
  return actions.map((action) => ({ ...action, ...scope, stdoutIsTaken, export: chainExport, chain: actions }));
}

/** Refuses what could not work, before any task runs. */
async function prepare(tasks: readonly Task[], given: AllOptions): Promise<void> {
  const { call, targets, root } = tasks[0] as Task;
  for (const task of tasks) await (await task.subcommand.load()).check?.(task);
  const ownWords = tasks.flatMap(({ word, subcommand }) => (subcommand === OWN_SUBCOMMAND ? [word] : []));
  await checkOwnWords(targets, ownWords);
  if (tasks.some(({ subcommand }) => !subcommand.declarationsOnly)) await recipesOf(targets);
  await warnOfUnusedInput(tasks, given);
  // A root that is made again may get newer OS packages than its record has, and `build` must judge by those.
  const hasRole = (role: string): boolean => tasks.some(({ subcommand }) => subcommand.role === role);
  const exports = tasks.some(({ subcommand }) => subcommand.takes);
  if (hasRole("builds") && (exports || hasRole("uses builds"))) await (await call.root(root)).prepare();
}

function finish(tasks: readonly Task[]): void {
  const { call, root } = tasks[0] as Task;
  // Later subcommands may have needed more packages.
  if (root.lockFile && call.lockFileAt(root.lockFile).isWritable) call.lockFileAt(root.lockFile).save();
}

/** A chain with `lock` in it is isolated, even if it is the one that makes the lock file. */
async function rootFor(call: Call, actions: readonly Action[]): Promise<RootSpec> {
  const words = actions.flatMap(({ word, subcommand }) => (subcommand === OWN_SUBCOMMAND ? [] : [word]));
  if (words.includes("lock")) {
    const update = words.slice(0, words.lastIndexOf("lock")).includes("update");
    return (await import("../subcommands/lock.js")).startLocking(call, call.rootSpec, update);
  }
  if (!call.settings.locked || call.rootSpec.lockFile) return call.rootSpec;
  throw new MkhereError(
    `--locked needs a lock file, and there is ${call.lockFile ? `no ${call.lockFile}` : "no mkhere directory to hold one"}`,
    call.lockFile ? "Run `lock` for the same targets." : "Run `mkhere init DIR`, and then `lock` with --recipes DIR.",
  );
}

/** The words of the chain that a recipe used for a `do_xxx` of its own before they became ours. */
async function overriddenWords(targets: readonly Target[], words: readonly string[]): Promise<string[]> {
  const overridden: string[] = [];
  for (const word of words.filter((one) => SUBCOMMANDS.has(one) && !isReserved(one))) {
    for (const target of targets) if ((await target.ownSubcommands(word)).includes(word)) overridden.push(word);
  }
  return overridden;
}

async function checkOwnWords(targets: readonly Target[], words: readonly string[]): Promise<void> {
  for (const word of words) {
    for (const target of targets) {
      const own = await target.ownSubcommands(word);
      if (own.includes(word)) continue;
      const remedy = SUBCOMMANDS.has(word)
        ? `Another of the targets defines its own do_${word}: make a separate call for that one.`
        : suggestion(word, [...SUBCOMMAND_WORDS, ...own], "`mkhere --help` lists them.");
      throw usageError(`${target.name} has no subcommand ${word}`, remedy);
    }
  }
}

/** Reads the image file among a call's targets, if there is one. A recipe with such a name keeps its meaning. */
async function imageFileAmong(targets: readonly string[], recipes?: string): Promise<ImageFile | undefined> {
  const isImageFile = (name: string): boolean =>
    /\.ya?ml$/.test(name) && !new RecipeDirectory(recipes || undefined).script(name);
  const [file, other] = new Set(targets.filter(isImageFile));
  if (other) throw usageError(`${file} and ${other} are both image files`, "Make a call for each.");
  return file === undefined ? undefined : (await import("../image-file/image-file.js")).readImageFile(file);
}
