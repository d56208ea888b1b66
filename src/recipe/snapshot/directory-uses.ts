// Reads from a recipe's text which names it can reach in the mkhere directory. What cannot be told counts as reached.

/** Stands for the mkhere directory in text that has been rewritten. */
const HERE = "\0";
const substitution = (inner: string): string => `(?:\\$\\(\\s*${inner}\\s*\\)|\`\\s*${inner}\\s*\`)`;
const RESOLVER = "(?:realpath|readlink -[fe])(?: --)?";
const SCRIPT = String.raw`\$(?:0|ARGV0|BASH_SOURCE|\{(?:0|ARGV0|BASH_SOURCE(?:\[0\])?)\})`;
/** The ways to spell the directory, innermost first. Quotes are gone by then. */
const SPELLINGS = [
  substitution(`dirname(?: --)? (?:${SCRIPT}|${substitution(`${RESOLVER} ${SCRIPT}`)})`),
  String.raw`\$\{(?:0|ARGV0|BASH_SOURCE(?:\[0\])?)%/\*\}`,
  String.raw`(?<![\w.})/-])/mkhere(?![\w.-])`,
  substitution(
    `(?:${RESOLVER} ${HERE}|(?:CDPATH= )?cd(?: -P)?(?: --)? ${HERE}(?: \\S*/dev/null)? ?(?:&&|;) ?pwd(?: -P)?)`,
  ),
].map((spelling) => new RegExp(spelling, "g"));
/** A statement that only gives the directory another name. */
const ALIAS = new RegExp(
  String.raw`(?<=(?:^|[;{(]|&&)\s*(?:local |readonly )?)(\w+)=${HERE}/?(?=\s*(?:$|[;)]|&&|\s#))`,
  "gm",
);
/** These show the script's name, or are awk's. */
const HARMLESS = /basename(?: --)? \$\{?0|\$\{0##|\bawk\b.*\$0/g;
const OTHER_WAY_IN = /\$\{?(0|ARGV0|BASH_SOURCE|ALTBIN|_mkhere_lib)\b|\/run\/mkhere\/directories/;
const END_OF_NAME = /^($|[\s/;|&<>)`,:])/;
const COMPUTED = /[$`*?[{]/;

/** A place in the text where the directory is used. */
export interface Use {
  /** What follows the directory on that line, without quotes. */
  readonly rest: string;
  /** Set for an argument of `.` or `source`. */
  readonly isSourced: boolean;
}

/** Every use of the directory in some shell code. One that leads to no name has an empty `rest`. */
export function usesIn(code: string, recipe: string): Use[] {
  let text = code
    .replace(/\\\n/g, "")
    .replace(/["'\\]/g, "")
    .replace(/\$(TARGET\b|\{TARGET\})/g, () => recipe)
    .replace(HARMLESS, (match) => match.replace(/\$\{?0/g, ""));
  for (let before = ""; before !== text; ) {
    before = text;
    for (const spelling of SPELLINGS) text = text.replace(spelling, HERE);
    for (const [, alias] of [...text.matchAll(ALIAS)]) {
      text = text.replace(new RegExp(String.raw`\$(${alias}\b|\{${alias}\})`, "g"), HERE);
      // A variable that is exported, or expanded in some other way, can take the directory anywhere.
      if (new RegExp(String.raw`\$\{[!#]?${alias}\b|\bexport\b.*\b${alias}\b|\bset -\w*a`).test(text)) return [WHOLE];
    }
  }
  const uses = [...text.replace(ALIAS, "").matchAll(new RegExp(`(?<=(\\.|source) +|)${HERE}(?=(.*))`, "g"))];
  const found = uses.map(([, command, rest = ""]) => ({ rest, isSourced: command !== undefined }));
  return OTHER_WAY_IN.test(text) ? [...found, WHOLE] : found;
}

const WHOLE: Use = { rest: "", isSourced: false };

/** What a use can mean among the names in a folder. */
export type Reach = "all" | { readonly names: readonly string[]; readonly isComputed: boolean };

export function reachOf(rest: string, names: readonly string[]): Reach {
  if (!rest.startsWith("/")) return "all";
  const path = rest.replace(/^(\/\.?(?=\/))*\//, "");
  const [word = ""] = path.split(/[\s/;|&<>)]/, 1);
  if (/^\.{0,2}$/.test(word)) return "all";
  const spelt = names.filter((name) => path.startsWith(name) && END_OF_NAME.test(path.slice(name.length)));
  const at = word.search(COMPUTED);
  if (at < 0) return { names: spelt, isComputed: false };
  const [start, ending = ""] = [word.slice(0, at), /\.\w+$/.exec(word)?.[0]];
  if (start === "" && ending === "") return "all";
  return { names: names.filter((name) => name.startsWith(start) && name.endsWith(ending)), isComputed: true };
}

/**
 * What a file that a build gets can reach in its turn, as an `#include` or a makefile does: the names beside it if it
 * is at the top, and else those to which it climbs. `depth` is the number of folders above it.
 */
export function reachFrom(text: string, depth: number, names: readonly string[]): Reach {
  const found = new Set<string>();
  const climbs = new RegExp(
    String.raw`(?<![\w.])(?:(?:\.\./){${Math.max(depth - 1, 0)},}\.\.|/mkhere)(?![\w.-])(?=(.*))`,
    "g",
  );
  for (const [, rest = ""] of text.replace(/["'\\]/g, " ").matchAll(climbs)) {
    const reach = reachOf(rest, names);
    if (reach === "all") return reach;
    for (const name of reach.names) found.add(name);
  }
  if (depth === 0) {
    const words = new Set(text.match(/(?<=^|[^\w.+/-]|[.)}]\/)[\w+-][\w.+-]*/gm));
    // Many languages name a module without its ending.
    for (const name of names)
      if (words.has(name) || words.has(name.replace(/\.(py|[cm]?js|ts|rb|pm|lua|rs)$/, ""))) found.add(name);
  }
  return { names: [...found], isComputed: false };
}
