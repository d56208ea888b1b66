import { MkhereError } from "../failure.js";
import { isInjected } from "../fileset/container-paths.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, nameOf, toText } from "../fileset/paths.js";
import type { Missing } from "../needs/need.js";
import type { Needs } from "../needs/needs.js";
import type { Reporter } from "../reporter.js";
import { counted } from "../wording.js";
import type { Installed } from "./installed.js";

export interface NeedsContext {
  readonly target: string;
  /** Empty for an OS target. */
  readonly trees: readonly Installed[];
  readonly toleratesMissing: boolean;
}

/** One missing name, and the files that need it. */
interface Problem {
  readonly first: Missing;
  readonly neededBy: Set<BytePath>;
}

const LANGUAGES = [
  { name: "Perl", interpreter: /\/perl[\d.]*$/, program: "perl" },
  { name: "Python", interpreter: /\/python[\d.]*$/, program: "python3" },
];
const MOST_NAMED = 10;

/** Reports damaged, missing and excluded files. Throws if a missing one is required. */
export function reportNeeds(needs: Needs, context: NeedsContext, reporter: Reporter): void {
  const { target } = context;
  for (const { entry, damage } of needs.damaged) {
    reporter.warn(
      `${target}: ${toText(entry.path)} is a damaged ELF file, so its needs are unknown: ${damage}`,
      "Build it again, or leave it out with --exclude.",
    );
  }
  reportMissing(needs.missing, context, reporter);
  for (const { found, how, by } of needs.excluded) {
    reporter.note(`${target}: --exclude leaves out ${toText(found.entry.path)} (${how} ${toText(by.path)})`);
  }
  const interpreters = [...needs.files.values()].filter(({ reason }) => reason.how === "interpreter of");
  for (const { name, interpreter, program } of LANGUAGES) {
    const script = interpreters.find(({ path }) => interpreter.test(path))?.reason.by;
    if (script === undefined) continue;
    const inRecipe = context.trees.length > 0 ? `RUNTIME_PROGRAMS=${program} in the recipe, or with ` : "";
    reporter.note(
      `${target}: ${toText(script)} is a ${name} script. Its interpreter is exported, but ${name}'s modules come ` +
        `with ${inRecipe}the osprograms target: FLAVOUR_osprograms=${program}`,
    );
  }
}

function reportMissing(all: readonly Missing[], context: NeedsContext, reporter: Reporter): void {
  // Packages ship helper scripts and examples that nobody starts, so a missing interpreter is only a warning.
  // So is a library for a fetched file, which is often an optional part of a dependency.
  const required = all.filter(({ what, by }) => what === "library" && !by.fetched);
  const fatal = context.toleratesMissing ? [] : problemsOf(required);
  if (fatal[0] !== undefined) {
    const lines = fatal.slice(0, MOST_NAMED).map((problem) => describe(problem, context));
    if (fatal.length > MOST_NAMED) lines.push(`and ${fatal.length - MOST_NAMED} more`);
    throw new MkhereError(lines.join("\n"), `${remedyFor(fatal[0].first, context)}, or pass --allow-missing.`);
  }
  for (const problem of problemsOf(all)) {
    reporter.warn(describe(problem, context), `${remedyFor(problem.first, context)}.`);
  }
}

function problemsOf(all: readonly Missing[]): Problem[] {
  const byName = new Map<BytePath, Problem>();
  for (const first of all) {
    remembered(byName, first.name, () => ({ first, neededBy: new Set() })).neededBy.add(first.by.path);
  }
  return [...byName.values()];
}

function describe({ first, neededBy }: Problem, context: NeedsContext): string {
  const others = neededBy.size > 1 ? ` (and ${counted(neededBy.size - 1, "other file")})` : "";
  const name = (first.what === "interpreter" ? "the interpreter " : "") + toText(first.name).replaceAll("\r", "\\r");
  const absent =
    context.trees.length > 0 ? "in neither its tree, its dependencies nor the build root" : "not in the build root";
  const where = misplacedCopy(first, context) === undefined ? absent : "not where the loader looks";
  return `${context.target}: ${toText(first.by.path)}${others} needs ${name}, which is ${where}`;
}

function remedyFor(missing: Missing, context: NeedsContext): string {
  if (missing.name.endsWith("\r")) return "The script has Windows line ends: save it with Unix ones";
  if (isInjected(missing.name)) {
    return "That path exists only during the build: have the build record the installed one";
  }
  const misplaced = misplacedCopy(missing, context);
  if (misplaced !== undefined) {
    return `It is at /${toText(misplaced)}: link with that directory as -rpath, or name it in a file in etc/ld.so.conf.d`;
  }
  return context.trees.length > 0
    ? "Add the package that has it to the recipe's OS dependencies"
    : "Install the package that has it with the ospackages target";
}

function misplacedCopy({ name, what }: Missing, { trees }: NeedsContext): BytePath | undefined {
  if (what !== "library") return undefined;
  for (const { files } of trees) for (const path of files.keys()) if (nameOf(path) === name) return path;
  return undefined;
}
