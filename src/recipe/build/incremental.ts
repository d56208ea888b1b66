import { type BytePath, nameOf, toText } from "../../fileset/paths.js";
import { readRecord, writeRecord } from "../../home/records.js";
import type { Storage } from "../../home/settings.js";
import type { BuildRoot } from "../../root/root.js";
import { languageOf } from "../definition/styles.js";
import type { Recipe } from "../recipe.js";
import { isTouched, recordPathOf } from "../records/build-record.js";
import { differences, type Inputs } from "../records/inputs.js";
import { EDITOR_FILE, type SourceListing } from "../snapshot/source.js";
import { sendPathList } from "../snapshot/transfer.js";

// Decides whether a build may go on in the last one's folder. recipes/lib/mkhere/incremental then does that.

interface Origin {
  readonly inputs: Inputs;
  readonly storage: Storage;
}

/** What a build folder was made from. A build that is cut off leaves no such record. */
interface KeptFolder extends Origin {
  readonly source: readonly (readonly [BytePath, string])[];
}

type Plan = { readonly whyClean: string } | Changes;

export interface Changes {
  /** Parents first. */
  readonly paths: readonly BytePath[];
  readonly hasNewFiles: boolean;
}

/** In place of a file's digest, where the folder may hold any version of it. */
const UNKNOWN = "file ?";
/** Build systems keep answers and objects that an edit of these should change. */
const BUILD_SYSTEM =
  /^(configure|(GNU)?[mM]akefile.*|CMakeLists\.txt|meson(\.build|\.options|_options\.txt)|.*\.(ac|am|in|m4|mk|cmake))$/;

/** Undefined if the build is to start clean. */
export function changesToApply(recipe: Recipe, now: Origin, source: SourceListing): Changes | undefined {
  // A language's tools have caches of their own.
  if (!recipe.context.incremental || languageOf(recipe.description.style)) return undefined;
  const plan = planFor(recipe, now, source);
  if (!("whyClean" in plan)) return plan;
  recipe.context.workspace.reporter.note(`${recipe.name}: starting clean, since ${plan.whyClean}`);
  return undefined;
}

function planFor(recipe: Recipe, now: Origin, source: SourceListing): Plan {
  const kept = readRecord<KeptFolder>(recordPathOf(recipe, "kept"));
  if (kept?.storage !== now.storage) return { whyClean: "there is no finished build to go on from" };
  if (isTouched(recipe)) return { whyClean: "it was touched" };
  const difference = differences(kept.inputs, now.inputs).find(({ input }) => input !== "source" && input !== "commit");
  return difference ? { whyClean: difference.reason } : compareSources(new Map(kept.source), source);
}

/** Make goes by the times of the files that exist, so only edits and additions of plain files can be left to it. */
export function compareSources(before: SourceListing, after: SourceListing): Plan {
  const paths = differingPaths(before, after).filter((path) => !EDITOR_FILE.test(nameOf(path)));
  const oldNames = new Set([...before.keys()].map(nameOf));
  for (const path of paths) {
    const then = before.get(path);
    const now = after.get(path);
    const name = toText(path);
    if (now === undefined) return { whyClean: `${name} was deleted` };
    if (then !== undefined && !(isFile(then) && isFile(now))) return { whyClean: `${name} was replaced` };
    if (BUILD_SYSTEM.test(nameOf(path))) return { whyClean: `${name} has changed` };
    if (then === undefined && /\.h\w*$/.test(path) && oldNames.has(nameOf(path)))
      return { whyClean: `${name} may hide another header` };
  }
  return { paths, hasNewFiles: paths.some((path) => !before.has(path)) };
}

/** Returns the variables that tell the build styles of the changes. */
export async function announceChanges({ running }: BuildRoot, { paths, hasNewFiles }: Changes) {
  return { MKHERE_CHANGED: await sendPathList(running, paths), MKHERE_HAS_NEW_FILES: hasNewFiles ? "yes" : "" };
}

/** A recipe's own hook can ignore the changes, and a style can find that it must start clean after all. */
export async function wentOn({ running }: BuildRoot, { MKHERE_CHANGED }: { MKHERE_CHANGED: string }): Promise<boolean> {
  return (await running.files.stat(`${MKHERE_CHANGED}.used`)) !== undefined;
}

/** `doubtful` are the files that a failed build may not have got to. */
export function keepFolder(recipe: Recipe, made: Origin, source: SourceListing, doubtful: readonly BytePath[]): void {
  const known = new Map([...source, ...doubtful.map((path) => [path, UNKNOWN] as const)]);
  writeRecord(recordPathOf(recipe, "kept"), { ...made, source: [...known] });
}

function differingPaths(before: SourceListing, after: SourceListing): BytePath[] {
  return [...new Set([...after.keys(), ...before.keys()])].filter((path) => before.get(path) !== after.get(path));
}

function isFile(description: string): boolean {
  return /^(file|program) /.test(description);
}
