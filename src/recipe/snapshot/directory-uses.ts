// Reads from a recipe's text which names it can reach in the mkhere directory. What cannot be told counts as reached.

import { nameOf } from "../../fileset/paths.js";

/** Stands for the mkhere directory in text that has been rewritten. */
const HERE = "\0";
const substitution = (inner: string): string => `(?:\\$\\(\\s*${inner}\\s*\\)|\`\\s*${inner}\\s*\`)`;
const RESOLVER = "(?:realpath|readlink -[fe])(?: --)?";
const SCRIPT = String.raw`\$(?:0|ARGV0|BASH_SOURCE|\{(?:0|ARGV0|BASH_SOURCE(?:\[0\])?)\})`;
/** The ways to spell the directory, innermost first. Quotes are gone by then. */
const SPELLINGS = [
  substitution(`dirname(?: --)? (?:${SCRIPT}|${substitution(`${RESOLVER} ${SCRIPT}`)})`),
  String.raw`\$\{(?:0|ARGV0|BASH_SOURCE(?:\[0\])?)%/\*\}`,
  String.raw`(?<=^|[^\w.})/-]|:-|\s-[A-Za-z])/mkhere(?![\w.-])`,
  substitution(
    `(?:${RESOLVER} ${HERE}|(?:CDPATH= )?cd(?: -P)?(?: --)? ${HERE}(?: \\S*/dev/null)? ?(?:&&|;) ?pwd(?: -P)?)`,
  ),
].map((spelling) => new RegExp(spelling, "g"));
/** A statement that only gives the directory another name. */
const ALIAS = new RegExp(
  String.raw`(?<=(?:^|[;{(]|&&)\s*(?:local |readonly )?)(\w+)=${HERE}/?(?=\s*(?:$|[;)]|&&|\s#))`,
  "gm",
);
/** One that names something in it. */
const PATH_ALIAS = new RegExp(String.raw`(\w+)=${HERE}(/[^\s;&|)]+)`, "g");
/** These show the script's name, or are awk's. */
const HARMLESS = /basename(?: --)? \$\{?0|\$\{0##|\bawk\b.*\$0/g;
const OTHER_WAY_IN = /\$\{?(0|ARGV0|BASH_SOURCE|ALTBIN|_mkhere_lib)\b|\/run\/mkhere\/directories/;
/** This shell expands nothing in it, so its `$0` is that of another script. */
const QUOTED_HERE_DOCUMENT = /(?<=<<-? *['"\\](\w+)\b.*\n)[\s\S]*?^\t*\1$/gm;
const SOURCE = /(?:^|[;&|{(]|\b(?:then|do|else)\b)[ \t]*(?:\.|source) +(?=(.*))/gm;
const END_OF_NAME = /^(?![\w.+-])/;
const COMPUTED = /[$`*?[{%]|[@!+]\(/;
/** How programs in various languages find the file that they are in. */
const OWN_PATH =
  /\$\{?(0|BASH_SOURCE)|__file__|dirname.__FILE__|__dir(name|__)|import\.meta|FindBin|MAKEFILE_LIST|CURRENT_LIST_DIR/;
/** Many languages name a module without its ending. */
const MODULE_ENDING = /\.(py|[cm]?js|json|ts|rb|pm|lua|rs)$/;

/** A place in the text where the directory is used. */
export interface Use {
  /** What follows the directory on that line, without quotes. */
  readonly rest: string;
  /** Set for an argument of `.` or `source`. */
  readonly isSourced: boolean;
}

/** Every use of the directory in some shell code. One that leads to no name has an empty `rest`. */
export function usesIn(code: string, recipe: string): Use[] {
  const withoutOwnName = (text: string): string => text.replace(/\$\{?(0|BASH_SOURCE)/g, "");
  let text = unquoted(code.replace(QUOTED_HERE_DOCUMENT, withoutOwnName)).replace(
    /\$(TARGET\b|\{TARGET\})/g,
    () => recipe,
  );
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
  // A variable that holds a path can be added to, or cut.
  for (const [, alias, path] of text.matchAll(PATH_ALIAS)) {
    if (new RegExp(String.raw`\$\{${alias}[%/:][^-?]|dirname (-- )?\$\{?${alias}\b`).test(text)) return [WHOLE];
    for (const [, rest] of text.matchAll(new RegExp(String.raw`\$(?:${alias}\b|\{${alias}\})(?=(.*))`, "g")))
      found.push({ rest: `${path}${rest}`, isSourced: false });
  }
  return OTHER_WAY_IN.test(text.replace(HARMLESS, withoutOwnName)) ? [...found, WHOLE] : found;
}

/** What the code sources, each with the rest of its line. */
export function sourcedIn(code: string): { readonly words: string; readonly isComputed: boolean }[] {
  return [...unquoted(code).matchAll(SOURCE)].map(([, words = ""]) => ({
    words,
    isComputed: COMPUTED.test(nameOf(words.replaceAll("/dev/null", ""))),
  }));
}

/** A quote can end the name of a variable, which then takes braces. */
function unquoted(code: string): string {
  return code
    .replace(/\\\n/g, "")
    .replace(/\$(\w+)(?=["'\\])/g, (_, name) => `\${${name}}`)
    .replace(/["'\\]/g, "");
}

const WHOLE: Use = { rest: "", isSourced: false };

/** What a use can mean among the names in a folder. */
export type Reach = "all" | { readonly names: readonly string[]; readonly isComputed: boolean };

export function reachOf(rest: string, names: readonly string[]): Reach {
  if (!rest.startsWith("/")) return "all";
  const path = rest.replace(/^(\/\.?(?=\/))*\//, "");
  const [word = ""] = path.split(/[\s/;|&<>)]/, 1);
  if (/^\.{0,2}$/.test(word)) return "all";
  const spelt = names.filter((name) => {
    const bare = unquoted(name);
    return path.startsWith(bare) && END_OF_NAME.test(path.slice(bare.length));
  });
  // Without the quotes, a space may or may not end the name.
  const longer = names.filter((name) => name.startsWith(`${word} `) && path.startsWith(`${word} `));
  const at = word.search(COMPUTED);
  if (at < 0) return { names: COMPUTED.test(path) ? [...spelt, ...longer] : spelt, isComputed: false };
  const start = word.slice(0, at);
  const ending = /\.\w+$/.exec(word)?.[0] ?? "";
  if (start === "" && ending === "") return "all";
  const matching = names.filter((name) => name.startsWith(start) && name.endsWith(ending));
  return { names: [...spelt, ...matching], isComputed: true };
}

/**
 * What a file that a build gets can reach in its turn, as an `#include` or a makefile does: the names beside it if it
 * is at the top, and else those to which it climbs. `depth` is the number of folders above it.
 */
export function reachFrom(text: string, depth: number, names: readonly string[]): Reach {
  if (OWN_PATH.test(text) && text.split("\n").some((line) => findsTop(line, depth))) return "all";
  const found = new Set<string>(depth === 0 ? namedIn(text, names) : []);
  const climbs = new RegExp(
    String.raw`(?<![\w.])(?:(?:\.\./){${Math.max(depth - 1, 0)},}\.\.|/mkhere)(?![\w.-])(?=(.*))`,
    "g",
  );
  for (const [, rest = ""] of text.replace(/["'\\]/g, " ").matchAll(climbs)) {
    const reach = reachOf(rest, names);
    if (reach === "all") return reach;
    for (const name of reach.names) found.add(name);
  }
  return { names: [...found], isComputed: false };
}

/** Whether a line of a program goes up from the program's own path to the top, without writing `..`. */
function findsTop(line: string, depth: number): boolean {
  if (!OWN_PATH.test(line)) return false;
  const steps = line.match(/dirname|\.parent\b/g)?.length ?? 0;
  const index = /\.parents\[(\d+)/.exec(line)?.[1] ?? -1;
  return depth === 0 || steps + Number(index) + 1 > depth;
}

/** Those of a file's neighbours that its text names. */
export function namedIn(text: string, names: readonly string[]): string[] {
  return names.filter((name) => {
    const stem = name.replace(MODULE_ENDING, "");
    const word = String.raw`(?<=^|[^\w.+/-]|(?:[.)}]|\$\w+)/)${asPattern(stem)}(?![\w+-])`;
    return text.includes(stem) && new RegExp(word).test(text);
  });
}

/** The source of a regular expression that matches just this name. */
export function asPattern(name: string): string {
  return name.replace(/[^\w ]/g, "\\$&");
}
