/** What decides whether a change to mkhere concerns a build. */
interface BuildFacts {
  /** The paths in the trees of all its dependencies. */
  readonly dependencyFiles: readonly string[];
}

interface Revision {
  /** Reads well after "mkhere now". */
  readonly change: string;
  readonly concerns: (build: BuildFacts) => boolean;
}

/**
 * The changes to recipes/lib and hook.sh that can alter the result of a build that succeeded before, oldest first.
 * Append one here to make the builds that it concerns out of date. No other change to those files does.
 */
const REVISIONS: readonly Revision[] = [
  {
    change: "also searches usr/local in the trees of its dependencies",
    concerns: ({ dependencyFiles }) =>
      dependencyFiles.some((path) =>
        /^usr\/local\/(s?bin|include|lib(64)?|share\/(aclocal|cmake|pkgconfig))\//.test(path),
      ),
  },
];

/** The number of the last revision that concerns a build, or 0. */
export function revisionFor(build: BuildFacts): number {
  return REVISIONS.findLastIndex(({ concerns }) => concerns(build)) + 1;
}

export function whatChangedIn(then: number, now: number): string {
  return now > then ? `mkhere now ${REVISIONS[now - 1]?.change}` : "a newer mkhere built it in another way";
}
