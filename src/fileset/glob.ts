import { usageError } from "../failure.js";
import { expandBraces } from "./glob-syntax/braces.js";
import { anchored, pathPattern, textPattern } from "./glob-syntax/wildcards.js";
import { remembered } from "./memo.js";
import { type BytePath, parentOf, partsOf, toText } from "./paths.js";
import type { MergedUsr } from "./transforms/merged-usr.js";

export type PathTest = (path: BytePath) => boolean;

const MAX_GLOB_LENGTH = 4096;
/** Matching backtracks, so its worst case grows with the power of this number. */
const MAX_GLOB_STARS = 8;

/** Matches archive paths that end in the glob, or, if it starts with a slash, are the glob. */
export function pathGlob(glob: string, usr: MergedUsr): PathTest {
  const patterns = alternativesOf(glob).flatMap((one) => {
    const relative = partsOf(one).join("/");
    if (relative === "") return [];
    return pathPattern(partsOf(/^\.?\//.test(one) ? usr.pathOf(relative) : `**/${relative}`));
  });
  const matches = compile(patterns);
  return (path) => path !== "" && matches(`/${path}`);
}

/** Matches what one of the globs matches, and everything below that. */
export function subtreeGlobs(globs: readonly string[], usr: MergedUsr): PathTest {
  if (globs.length === 0) return () => false;
  const tests = globs.map((glob) => pathGlob(glob, usr));
  return withContents((path) => tests.some((test) => test(path)));
}

/**
 * As in a shell's `case`, where `*` matches slashes too. A directory that matches brings its contents.
 * Pass `usr` if the glob starts at the top of an archive, where `bin/x` is stored as `usr/bin/x`.
 */
export function caseGlob(glob: string, usr?: MergedUsr): PathTest {
  if (glob === "") return () => false;
  return withContents(compile(alternativesOf(glob).map((one) => textPattern(usr?.pathOf(one) ?? one))));
}

function withContents(test: PathTest): PathTest {
  const directories = new Map<BytePath, boolean>([["", false]]);
  const matches: PathTest = (path) => {
    const parent = parentOf(path);
    return remembered(directories, parent, () => matches(parent)) || test(path);
  };
  return matches;
}

function alternativesOf(glob: string): string[] {
  if (glob.length <= MAX_GLOB_LENGTH && (glob.match(/\*+/g)?.length ?? 0) <= MAX_GLOB_STARS) return expandBraces(glob);
  throw usageError(
    `the glob ${glob.slice(0, 80)} is too complex`,
    `A glob can have ${MAX_GLOB_STARS} stars and ${MAX_GLOB_LENGTH} characters. Split it into several.`,
  );
}

function compile(patterns: readonly string[]): PathTest {
  const pattern = anchored(patterns);
  return (path) => pattern.test(/[\x80-\xff]/.test(path) ? toText(path) : path);
}
