// Which files of the user's folder a build does not get.

import { existsSync, readFileSync, statSync } from "node:fs";
import { join, relative } from "node:path/posix";
import ignore, { type Ignore } from "ignore";
import { expandBraces } from "../../fileset/glob-syntax/braces.js";
import { anchored, pathPattern } from "../../fileset/glob-syntax/wildcards.js";
import { remembered } from "../../fileset/memo.js";
import { parentOf, partsOf } from "../../fileset/paths.js";
import { workTreeOf } from "../definition/folders.js";
import { asPlainText } from "../definition/saved-text.js";

/** The path is text, relative to the folder. A directory that is ignored is not looked into. */
export type Ignores = (path: string, isDirectory: boolean) => boolean;

/** Goes by the `.gitignore` files in the folder and above it. Git's other lists differ from one machine to the next. */
export function gitIgnores(folder: string): Ignores {
  const top = workTreeOf(folder) ?? folder;
  const inherited = gitIgnoresBelow(top);
  const prefix = relative(top, folder);
  // Whoever names an ignored folder, such as dist, means its files.
  if (prefix === "" || inherited(prefix, true)) return gitIgnoresBelow(folder);
  return (path, isDirectory) => inherited(`${prefix}/${path}`, isDirectory);
}

function gitIgnoresBelow(top: string): Ignores {
  const byDirectory = new Map<string, Ignore | undefined>();
  const rulesIn = (directory: string): Ignore | undefined =>
    remembered(byDirectory, directory, () => {
      const above = directory === "" ? undefined : rulesIn(parentOf(directory));
      const own = linesOf(join(top, directory, ".gitignore")).map((line) => rebased(line, directory));
      if (own.length === 0) return above;
      return ignore({ ignorecase: false, allowRelativePaths: true })
        .add(above ?? [])
        .add(own);
    });
  return (path, isDirectory) => rulesIn(parentOf(path))?.ignores(isDirectory ? `${path}/` : path) ?? false;
}

/** A line of a nested `.gitignore`, as it would be written at the top. */
function rebased(line: string, directory: string): string {
  if (directory === "") return line;
  const [, negation, pattern = ""] = /^(!?)(.*)/s.exec(line) ?? [];
  const isAnchored = /\/./.test(pattern.trimEnd());
  const escaped = directory.replace(/[*?[\\]/g, "\\$&");
  return `${negation}/${escaped}/${isAnchored ? pattern.replace(/^\//, "") : `**/${pattern}`}`;
}

/** As in Docker, patterns start at the top, the last one that matches decides, and `!` can reach into an ignored folder. */
export function dockerIgnores(folder: string): Ignores {
  const rules = linesOf(join(folder, ".dockerignore")).map((line) => {
    const [, negation, pattern = ""] = /^\s*(!?)\s*(.*?)\s*$/s.exec(line) ?? [];
    return { isException: negation === "!", glob: globOf(join("/", pattern).replace(/\/\*\*(?=[^/*])/g, "/**/*")) };
  });
  return (path, isDirectory) => {
    const at = rules.findLastIndex(({ glob }) => glob.covers(path));
    if (rules[at]?.isException !== false) return false;
    return !isDirectory || !rules.slice(at).some(({ isException, glob }) => isException && glob.leadsInto(path));
  };
}

/** Ignores all that none of the globs covers. */
export function ignoresAllBut(globs: readonly string[]): Ignores {
  const wanted = globs.flatMap(expandBraces).map((glob) => globOf(partsOf(glob).join("/") || "*"));
  return (path, isDirectory) => !wanted.some((glob) => glob.covers(path) || (isDirectory && glob.leadsInto(path)));
}

interface Glob {
  /** Whether it matches the path, or a directory above it. */
  covers(path: string): boolean;
  /** Whether it could match something below this directory. */
  leadsInto(directory: string): boolean;
}

function globOf(pattern: string): Glob {
  const parts = partsOf(pattern);
  if (parts.length === 0) return { covers: () => false, leadsInto: () => false };
  const whole = anchored([`${pathPattern(parts.at(-1) === "**" ? [...parts, "*"] : parts)}(?:/.*)?`]);
  const starts = anchored(parts.map((_, at) => pathPattern(parts.slice(0, at + 1))));
  return { covers: (path) => whole.test(`/${path}`), leadsInto: (directory) => starts.test(`/${directory}`) };
}

function linesOf(file: string): string[] {
  if (!existsSync(file) || !statSync(file).isFile()) return [];
  const lines = asPlainText(readFileSync(file)).toString().split("\n");
  return lines.filter((line) => line.trim() !== "" && !line.startsWith("#"));
}
