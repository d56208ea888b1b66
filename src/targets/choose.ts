import type { Call } from "../call/call.js";
import type { RootSpec } from "../debian/spec.js";
import { usageError } from "../failure.js";
import { suggestion } from "../wording.js";
import { imageFiles } from "./image-files.js";
import { osTargets } from "./os-targets.js";
import { recipes } from "./recipes.js";
import type { Target, TargetKind } from "./target.js";

/** An OS target that is newer than a user's recipe of its name gives way to that recipe. */
const freeOsTargets: TargetKind = {
  ...osTargets,
  find: (call, name, root) => (call.directory.isOsTarget(name) ? osTargets.find(call, name, root) : undefined),
};

/** The first that knows a name has it. */
const KINDS: readonly TargetKind[] = [imageFiles(partOfImage), freeOsTargets, recipes];

export function targetNames(call: Call): string[] {
  return [...new Set(KINDS.flatMap((kind) => kind.names(call)))].sort();
}

/** Finds the targets of these names, and applies `--variant` and `--flavour`. Needs no engine. */
export function chooseTargets(
  call: Call,
  names: readonly string[],
  root: RootSpec,
  subcommands: readonly string[] = [],
): Target[] {
  if (names.length === 0) throw usageError("no target was given", "`mkhere recipes` lists them.");
  applyChoices(call, names);
  return names.map((name) => {
    const target = findTarget(KINDS, call, name, root);
    if (target) return target;
    const known = [...targetNames(call), ...(call.caller.commands ?? [])];
    const remedy = subcommands.includes(name)
      ? `The target comes first, as in \`mkhere hello ${name}\`.`
      : suggestion(name, known, "`mkhere recipes` lists the targets, and --recipes DIR adds your own.");
    throw usageError(`unknown target ${name}`, remedy);
  });
}

function findTarget(kinds: readonly TargetKind[], call: Call, name: string, root: RootSpec): Target | undefined {
  for (const kind of kinds) {
    const target = kind.find(call, name, root);
    if (target) return target;
  }
  return undefined;
}

function partOfImage(call: Call, name: string, root: RootSpec, place: string): Target {
  const target = findTarget([osTargets, recipes], call, name, root);
  if (target) return target;
  const remedy = "Name your mkhere directory with recipes-from. Debian's software goes under programs or packages.";
  throw usageError(`${place}: there is no recipe ${name}`, suggestion(name, targetNames(call), remedy));
}

function applyChoices({ choices, settings, imageFile, directory }: Call, given: readonly string[]): void {
  const parts = [imageFile?.parts ?? [], imageFile?.build ?? []].flat().map(({ name }) => name);
  const names = given.flatMap((word) => (word === imageFile?.word ? parts : [word]));
  if (settings.source !== undefined) {
    const [recipe, other] = imageFile?.build
      ? [imageFile.build.name]
      : names.filter((name) => !directory.isOsTarget(name));
    if (recipe === undefined || other !== undefined)
      throw usageError("--source is for a single recipe", "In an image file, each recipe can have a source.");
    choices.sources.set(recipe, { path: settings.source, namedBy: "--source" });
  }
  for (const option of ["variant", "flavour"] as const) {
    const kind = option.toUpperCase();
    const value = settings[option];
    if (value === undefined) continue;
    if (names.length > 1)
      throw usageError(`--${option} is for a single target`, `With several, set ${kind}_xxx for each.`);
    choices.override(kind, names[0] ?? "", value);
  }
}
