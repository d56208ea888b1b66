import type { FileReader } from "../../fileset/file-tree.js";
import { caseGlob } from "../../fileset/glob.js";
import { expandBraces, firstBraceGroup } from "../../fileset/glob-syntax/braces.js";
import { type BytePath, fromText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";

export function isGlob(word: string): boolean {
  return /[*?]|\[.+\]/.test(word) || firstBraceGroup(word) !== undefined;
}

/** Matches one name as the shell would: a leading dot only if the pattern has it. */
export function nameMatcher(pattern: string): (name: BytePath) => boolean {
  const literal = fromText(pattern);
  if (!isGlob(pattern)) return (name) => name === literal;
  const matches = caseGlob(pattern);
  const dotted = expandBraces(pattern)
    .filter((one) => /^\\?\./.test(one))
    .map((one) => caseGlob(one));
  return (name) => name === literal || (name.startsWith(".") ? dotted.some((test) => test(name)) : matches(name));
}

/** The existing paths that a glob matches, with symlinks unresolved. `**` stands for any number of directories. */
export async function expandGlob(files: FileReader, pattern: string): Promise<BytePath[]> {
  // Braces come first, since an alternative can have slashes. A file may also have the braces in its name.
  const alternatives = new Set([...expandBraces(pattern), pattern]);
  return [...new Set((await Promise.all([...alternatives].map((one) => expandWildcards(files, one)))).flat())];
}

async function expandWildcards(files: FileReader, pattern: string): Promise<BytePath[]> {
  let paths: BytePath[] = [""];
  for (const part of pattern.split("/").filter((text) => text !== "")) {
    const expand = partExpander(files, part);
    paths = [...new Set((await Promise.all(paths.map(expand))).flat())];
  }
  const followLast = pattern.endsWith("/");
  const found = await Promise.all(paths.map((path) => resolvePath(files, path, { followLast })));
  return paths.filter((_, at) => (followLast ? found[at]?.metadata.type === "directory" : found[at] !== undefined));
}

/** The names in a directory that may be reached through links. */
export async function namesIn(files: FileReader, directory: BytePath): Promise<BytePath[]> {
  const real = await resolvePath(files, directory);
  return real?.metadata.type === "directory" ? files.list(real.path) : [];
}

function partExpander(files: FileReader, part: string): (directory: BytePath) => Promise<BytePath[]> {
  if (!isGlob(part)) {
    // A backslash escapes the next character, or is part of the name, as in systemd's `\x2d`.
    const names = [...new Set([part, part.replace(/\\(.)/gs, "$1")])];
    return async (directory) => names.map((name) => `${directory}/${fromText(name)}`);
  }
  if (part === "**") return (directory) => directoriesFrom(files, directory);
  const matches = nameMatcher(part);
  return async (directory) => (await namesIn(files, directory)).filter(matches).map((name) => `${directory}/${name}`);
}

async function directoriesFrom(files: FileReader, directory: BytePath): Promise<BytePath[]> {
  const real = await resolvePath(files, directory);
  if (real?.metadata.type !== "directory") return [];
  const below = [...(await files.walk(real.path))].filter(([, { type }]) => type === "directory");
  return [directory, ...below.map(([name]) => `${directory}/${name}`)];
}
