// Warnings for what the caller gave and nothing reads. Variables and an image file's keys serve many calls, so they get none.
import type { Call } from "../call/call.js";
import { localesOf } from "../options/locales.js";
import { type AllOptions, flagOf, negatedFlagOf, OPTION_LIST, type OptionName } from "../options/table.js";
import { recipeFilesOf } from "../recipe/snapshot/recipe-files.js";
import type { Task } from "../subcommands/subcommand.js";
import { SUBCOMMANDS } from "../subcommands/table.js";
import { chooseTargets } from "../targets/choose.js";
import { recipesOf } from "../targets/target.js";
import { someOf } from "../wording.js";

/** Planning a chain has refused these if they do not fit. */
const PLANNED: readonly OptionName[] = ["output", "variant", "flavour", "source"];
const CHOOSING_FILES: readonly OptionName[] = ["add", "exclude", "path", "trace", "bytecode", "strip", "maxSize"];
const SAMPLE_RUNS: readonly OptionName[] = ["env", "user", "workdir", "volume", "timeout"];

/** Of the options that are not for every call, warns of those that were given and are not among `used`. */
export function warnOfUnusedOptions({ reporter }: Call, given: AllOptions, used: readonly OptionName[]): void {
  for (const [name, { group, negatable }] of OPTION_LIST) {
    const isGiven = [given[name] ?? []].flat().some((value) => (negatable || value !== false) && value !== "");
    if (!isGiven || used.includes(name) || !["files", "images", "boot"].includes(group)) continue;
    const users = [...SUBCOMMANDS].flatMap(([word, { options }]) => (options?.includes(name) ? [word] : []));
    reporter.warn(
      `nothing in this call uses ${given[name] === false ? negatedFlagOf(name) : flagOf(name)}`,
      `Leave it out. It is for ${users.length > 0 ? someOf(users) : "listing and exporting a target's files"}.`,
    );
  }
}

export async function warnOfUnusedInput(tasks: readonly Task[], given: AllOptions): Promise<void> {
  const { call, targets } = tasks[0] as Task;
  const { add, env, path, trace } = call.settings;
  const used = [...PLANNED, ...tasks.flatMap(({ subcommand }) => subcommand.options ?? [])];
  if (tasks.some(({ word }) => word === "have")) used.push("trace");
  // They fetch or fix the tools that these call for.
  if (tasks.some(({ word }) => word === "have" || word === "lock"))
    used.push("strip", ...(localesOf(env).size > 0 ? (["env"] as const) : []));
  if (tasks.some(({ word, subcommand }) => subcommand.takes || word === "test")) {
    used.push(...CHOOSING_FILES);
    if (path.length > 0 || add.some((one) => typeof one !== "string" && one.owner)) used.push("user");
    if (localesOf(env).size > 0) used.push("env");
    const recipes = await recipesOf(targets);
    if (trace.length > 0 || recipes.some(({ description }) => description.sampleRun)) used.push(...SAMPLE_RUNS);
  }
  warnOfUnusedOptions(call, given, used);
  await warnOfUnusedVariants(tasks[0] as Task);
}

async function warnOfUnusedVariants({ call, targets, root }: Task): Promise<void> {
  const { imageFile, settings, directory, reporter } = call;
  for (const { name } of imageFile?.parts ?? targets) {
    const variant = settings.variant || imageFile?.choices.get(name)?.variant;
    if (!variant) continue;
    const [target] = chooseTargets(call, [name], root);
    if ((await target?.declared("variants"))?.length) continue;
    // A recipe need not declare its variants.
    if (!directory.isOsTarget(name) && /VARIANT/.test(recipeFilesOf(directory, name).code)) continue;
    reporter.warn(
      `${name} has no variants, so the variant ${variant} changes nothing`,
      "Leave it out. The kernel's is chosen with VARIANT_oskernel.",
    );
  }
}
