import { isInjected } from "../../fileset/container-paths.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileTree } from "../../fileset/file-tree.js";
import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import { entryOf, resolvePath } from "../../fileset/resolve.js";
import { isCache } from "../caches.js";
import type { FileAccess, ProgramRun } from "../log/processes.js";

/** A file of the build root that the command looked for in vain. */
export interface Missed {
  /** As the command named it. */
  readonly path: BytePath;
  /** Where that leads in the root. */
  readonly entry: Entry;
  /** Set if the command wanted to create a file in this directory. */
  readonly forWriting?: boolean;
  /** Set if the command's output names it. */
  readonly isNamed?: boolean;
}

export interface FailedRun {
  readonly executions: readonly ProgramRun[];
  /** The end of what the command printed. */
  readonly output: BytePath;
  isExported(path: BytePath): boolean;
}

/** Nearly every program looks for these, and none fails for lack of them. */
const HARMLESS =
  /^(etc\/(localtime|nsswitch\.conf|host\.conf|gai\.conf|selinux|inputrc|profile|bash\.bashrc)|usr\/share\/locale|root|tmp|var\/tmp|usr\/local)(\/|$)/;
/** Base libraries look for these at every start. They matter only if the output is about them. */
const OPTIONAL: readonly (readonly [path: RegExp, output: RegExp])[] = [
  [/\/gconv\//, /iconv|conver|charset|character set|encoding|codeset/i],
  [/^\/usr\/lib\/locale\//, /locale|UTF-?8/i],
  [/\/openssl\.cnf$/, /ssl|provider/i],
];
/** Messages speak of these in other words than their paths. */
const TOPICS: readonly (readonly [path: RegExp, output: RegExp])[] = [
  ...OPTIONAL,
  [/^\/etc\/(passwd|group)$/, /\b(user|group|[ug]id)\b|getpw|getgr/i],
  [
    /^\/etc\/(services|protocols)$/,
    /servname|getserv|getproto|(service|protocol).* not found|unknown (service|protocol)/i,
  ],
  [/\/ssl\/cert|\/ca-certificates/, /certificate/i],
  [/\/zoneinfo(\/|$)/, /time ?zone/i],
  [/\/terminfo(\/|$)/, /terminal/i],
];
const QUOTED = /['"`\x98]([\w-]{2,})[\w./-]*['"\xe2]/g;

/**
 * Programs look for many files that they do without. One counts only if the output names it or is about it, or if a
 * program failed right after looking for it. What the output names comes first, then what was looked for last.
 */
export async function missedFiles({ executions, output, isExported }: FailedRun, root: FileTree): Promise<Missed[]> {
  const inRoot = async (path: BytePath): Promise<Missed | undefined> => {
    const found = isExported(path) || isInjected(path) ? undefined : await resolvePath(root.files, path);
    if (found === undefined || isInjected(found.path) || isCache(found.path.slice(1))) return undefined;
    return { path, entry: entryOf(root, found.path, found.metadata, { how: "looked for" }) };
  };
  const ofAccess = async ({ action, path }: FileAccess): Promise<Missed | undefined> => {
    const creates = action === "write" || action === "enter parent";
    const directory = creates ? await inRoot(parentOf(path)) : undefined;
    return directory ? { ...directory, forWriting: true } : inRoot(path);
  };
  const accesses = executions.toReversed().flatMap(notFoundElsewhere);
  const unlisted = await namedButUnlisted(executions, output, root);
  const found = await Promise.all([...unlisted.map(inRoot), ...accesses.map(ofAccess)]);

  const last = new Set(executions.flatMap(({ succeeded, missedLast }) => (succeeded ? [] : [...missedLast])));
  const isLast = ({ path, forWriting }: Missed): boolean =>
    last.has(path) || (forWriting === true && [...last].some((one) => parentOf(one) === path));
  const byEntry = new Map<BytePath, Missed>();
  for (const missed of found) {
    if (missed === undefined || byEntry.has(missed.entry.path)) continue;
    const { path, forWriting } = missed;
    if (!forWriting && !output.includes(path) && !mayMatter(path, output)) continue;
    const isNamed = unlisted.includes(path) || output.includes(path) || hasWord(output, nameOf(path));
    const isTopic = TOPICS.some(([files, topic]) => files.test(path) && topic.test(output));
    if (isNamed || isTopic || isLast(missed)) byEntry.set(missed.entry.path, { ...missed, isNamed });
  }
  const all = [...byEntry.values()];
  return [...all.filter(({ isNamed }) => isNamed), ...all.filter(({ isNamed }) => !isNamed)];
}

function mayMatter(path: BytePath, output: BytePath): boolean {
  return !HARMLESS.test(path.slice(1)) && OPTIONAL.every(([files, topic]) => !files.test(path) || topic.test(output));
}

/** The latest first. A search for a library that ends well fails in other directories on its way. */
export function notFoundElsewhere({ missed, found }: ProgramRun): FileAccess[] {
  const libraries = new Set([...found.values()].map(({ path }) => nameOf(path)).filter((name) => name.includes(".so")));
  return [...missed.values()].filter(({ path }) => !libraries.has(nameOf(path))).reverse();
}

/** Python lists a directory instead of trying names in it, so only its message shows which module it wanted. */
async function namedButUnlisted(
  executions: readonly ProgramRun[],
  output: BytePath,
  root: FileTree,
): Promise<BytePath[]> {
  const words = new Set([...output.matchAll(QUOTED)].map(([, word]) => word));
  if (words.size === 0) return [];
  const accesses = executions.flatMap(({ found, missed }) => [...found.values(), ...missed.values()]);
  const paths = new Set(accesses.map(({ path }) => path).filter((path) => path.includes("/lib/") && !isInjected(path)));
  const matches = [...paths].map(async (path) => {
    const names = await root.files.list(path);
    return names.filter((name) => words.has(name.split(".")[0])).map((name) => `${path}/${name}`);
  });
  return (await Promise.all(matches)).flat();
}

export function hasWord(text: BytePath, word: BytePath): boolean {
  return text.split(/[^\w.+-]+/).some((one) => one === word || one === `${word}.`);
}
