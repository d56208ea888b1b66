import type { Entry, FileSet } from "../entry.js";
import { caseGlob, type PathTest, pathGlob, subtreeGlobs } from "../glob.js";
import { remembered } from "../memo.js";
import { type BytePath, parentOf } from "../paths.js";
import type { MergedUsr } from "../transforms/merged-usr.js";
import { BUILT_IN_FLAVOURS, type DirectoryRule, type Flavour } from "./flavour.js";

const DOCUMENTATION = /(^|\/)(share\/(doc|man|info|gtk-doc|devhelp)|usr\/(local\/)?(doc|man|info))(\/|$)/;
const DEVELOPMENT_DIRECTORY =
  /^((usr|usr\/local|opt\/[^/]+)\/)?include(\/|$)|(^|\/)(lib[^/]*|lib\/[^/]+|share)\/(include|pkgconfig|cmake|aclocal)(\/|$)/;
const DEVELOPMENT_FILE = /(^|\/)lib[^/]*\/.*\.(a|la|o)$|(^|\/)bin\/[^/]+-config$/s;
/** Only the linker opens a `libfoo.so` symlink. In a subdirectory, such a name is a plug-in. */
const LINKER_NAME = /(^|\/)lib(32|64|x32)?\/([^/]+-linux-[^/]+\/)?lib[^/]+\.so$/;

export interface FlavourResult {
  readonly files: FileSet;
  /** Words that name neither a built-in selection nor one of the recipe. */
  readonly unknown: readonly string[];
  /** `dir/glob` words that match no file. */
  readonly unmatched: readonly string[];
}

interface Rule extends DirectoryRule {
  readonly appliesTo: PathTest;
  readonly keeps: PathTest;
}

/** A directory and its rules. A file below it is kept if any one of them matches. */
interface RuledDirectory {
  readonly directory: BytePath;
  readonly rules: readonly Rule[];
}

/** Selections add up; `dir/glob` words then narrow the result. A recipe's own selections override the built-in ones. */
export function applyFlavour(
  files: FileSet,
  flavour: Flavour,
  named: ReadonlyMap<string, readonly string[]>,
  usr: MergedUsr,
): FlavourResult {
  if (flavour.names.length === 0 && flavour.rules.length === 0) return { files, unknown: [], unmatched: [] };
  const isKnown = (name: string) => named.has(name) || BUILT_IN_FLAVOURS.includes(name);
  const selections = flavour.names.filter(isKnown).map((name) => selectionOf(name, named.get(name), usr));
  const rules = flavour.rules.map((rule) => compileRule(rule, usr));
  const onlyIncluded = rules.some((rule) => rule.directory === "");
  const ruledAncestors = ruledAncestorFinder(rules);
  const used = new Set<string>();
  const kept = new Map<BytePath, Entry>();

  for (const [path, entry] of files) {
    const ancestors = ruledAncestors(parentOf(path));
    const matching = ancestors.flatMap(({ directory, rules }) =>
      rules.filter((rule) => rule.keeps(directory === "" ? path : path.slice(directory.length + 1))),
    );
    for (const rule of matching) used.add(rule.word);
    const selected = selections.some((selects) => selects(entry));
    const wanted = selected || (onlyIncluded ? matching.length > 0 : selections.length === 0);
    const passes = (ancestor: RuledDirectory) =>
      ancestor.directory === "" || ancestor.rules.some((rule) => matching.includes(rule));
    if (wanted && ancestors.every(passes)) kept.set(path, entry);
  }
  return {
    files: kept,
    unknown: flavour.names.filter((name) => !isKnown(name)),
    unmatched: [...new Set(rules.filter(({ word, glob }) => glob !== "" && !used.has(word)).map(({ word }) => word))],
  };
}

function selectionOf(name: string, globs: readonly string[] | undefined, usr: MergedUsr): (entry: Entry) => boolean {
  if (globs === undefined) return (entry) => builtInFlavourOf(entry) === name;
  const matches = subtreeGlobs(globs, usr);
  return (entry) => matches(entry.path);
}

/** Classifies an entry as `runtime`, `dev` or `doc`. Every entry is in exactly one of them. */
function builtInFlavourOf({ path, type }: Entry): string {
  if (DOCUMENTATION.test(path)) return "doc";
  if (DEVELOPMENT_DIRECTORY.test(path) || DEVELOPMENT_FILE.test(path)) return "dev";
  return type === "symlink" && LINKER_NAME.test(path) ? "dev" : "runtime";
}

function compileRule(rule: DirectoryRule, usr: MergedUsr): Rule {
  if (rule.directory === "") return { ...rule, appliesTo: (path) => path === "", keeps: caseGlob(rule.glob, usr) };
  const matches = pathGlob(rule.directory, usr);
  return { ...rule, appliesTo: (path) => path !== "" && matches(path), keeps: caseGlob(rule.glob) };
}

function ruledAncestorFinder(allRules: readonly Rule[]): (directory: BytePath) => readonly RuledDirectory[] {
  const known = new Map<BytePath, readonly RuledDirectory[]>();
  const ancestorsOf = (directory: BytePath): readonly RuledDirectory[] =>
    remembered(known, directory, () => {
      const above = directory === "" ? [] : ancestorsOf(parentOf(directory));
      const rules = allRules.filter((rule) => rule.appliesTo(directory));
      return rules.length === 0 ? above : [...above, { directory, rules }];
    });
  return ancestorsOf;
}
