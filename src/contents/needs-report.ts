import { MkhereError } from "../failure.js";
import { type BytePath, toText } from "../fileset/bytes.js";
import { isOfTheOs } from "../fileset/container-paths.js";
import { remembered } from "../fileset/memo.js";
import { nameOf } from "../fileset/paths.js";
import type { Missing } from "../needs/finding.js";
import type { Needs } from "../needs/needs.js";
import type { Reporter } from "../reporter.js";
import { counted } from "../wording.js";
import type { Tree } from "./tree.js";

export interface NeedsContext {
  readonly target: string;
  /** Empty for an OS target. */
  readonly trees: readonly Tree[];
  readonly toleratesMissing: boolean;
}

const LANGUAGES = [
  { name: "Perl", interpreter: /\/perl[\d.]*$/, debianPackage: "perl" },
  { name: "Python", interpreter: /\/python[\d.]*$/, debianPackage: "python3" },
];
const MOST_NAMED = 10;

/** Tells the user what the search could not settle. Throws if something is missing that must not be. */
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
  for (const { name, interpreter, debianPackage } of LANGUAGES) {
    const script = interpreters.find(({ path }) => interpreter.test(path))?.reason.by;
    if (script === undefined) continue;
    reporter.note(
      `${target}: ${toText(script)} is a ${name} script. Its interpreter is exported, but ${name}'s modules come ` +
        `with the ospackages target: FLAVOUR_ospackages=${debianPackage}`,
    );
  }
}

function reportMissing(all: readonly Missing[], context: NeedsContext, reporter: Reporter): void {
  const byName = new Map<BytePath, { first: Missing; wanting: Set<BytePath> }>();
  for (const first of all)
    remembered(byName, first.name, () => ({ first, wanting: new Set() })).wanting.add(first.by.path);
  const problems = [...byName.values()];
  const where =
    context.trees.length > 0 ? "in neither its tree, its dependencies nor the build root" : "not in the build root";
  const describe = ({ first, wanting }: (typeof problems)[number]) => {
    const others = wanting.size > 1 ? ` (and ${counted(wanting.size - 1, "other file")})` : "";
    const name = toText(first.name).replaceAll("\r", "\\r");
    const needs = `${toText(first.by.path)}${others} needs ${first.what === "interpreter" ? "the interpreter " : ""}${name}`;
    return `${context.target}: ${needs}, which is ${strayCopy(first, context) ? "not where the loader looks" : where}`;
  };

  if (context.toleratesMissing) {
    for (const problem of problems) reporter.warn(describe(problem), `${remedyFor(problem.first, context)}.`);
  } else if (problems[0] !== undefined) {
    const lines = problems.slice(0, MOST_NAMED).map(describe);
    if (problems.length > MOST_NAMED) lines.push(`and ${problems.length - MOST_NAMED} more`);
    throw new MkhereError(lines.join("\n"), `${remedyFor(problems[0].first, context)}, or pass --allow-missing.`);
  }
}

function remedyFor(missing: Missing, context: NeedsContext): string {
  if (missing.name.endsWith("\r")) return "The script has Windows line ends: save it with Unix ones";
  if (!isOfTheOs(missing.name))
    return "That path exists only during the build: have the build record the installed one";
  const stray = strayCopy(missing, context);
  if (stray !== undefined) {
    return `It is at /${toText(stray)}: link with that directory as -rpath, or name it in a file in etc/ld.so.conf.d`;
  }
  return context.trees.length > 0
    ? "Add the package that has it to the recipe's OS dependencies"
    : "Install the package that has it with the ospackages target";
}

function strayCopy({ name, what }: Missing, { trees }: NeedsContext): BytePath | undefined {
  if (what !== "library") return undefined;
  for (const { files } of trees) for (const path of files.keys()) if (nameOf(path) === name) return path;
  return undefined;
}
