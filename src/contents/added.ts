import { realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, posix } from "node:path";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Assignment, Entry, FileSet, Metadata, Origin } from "../fileset/entry.js";
import { type HostFile, metadataOfHost, walkHost } from "../fileset/host-files.js";
import { type BytePath, fromText, parentOf, toText } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import { someOf } from "../wording.js";
import type { Addition } from "./addition.js";
import type { ExportContext } from "./target-files.js";

export const ADDED: Origin = { kind: "added" };

/** What Finder and Explorer leave in folders. */
const LITTER = /(^|\/)(\.DS_Store|\._[^/]+|__MACOSX|Thumbs\.db|desktop\.ini|[^/]+:Zone\.Identifier)(\/|$)/;
export const SECRET =
  /(^|\/)(\.(git|hg|svn|netrc|git-credentials|pypirc|aws|docker\/config\.json|kube\/config)|\.env(\.(?!example$|sample$|template$|dist$)[^/]+)?)$/;
const OTHERS = 0o007;
const GROUP_AND_OTHERS = 0o077;

/** All of a system's files share these, so no `--add` gives them an owner or a mode. */
const SYSTEM_DIRECTORY =
  /^(etc|home|opt|root|run|tmp|dev|proc|sys|var(\/(cache|lib|lock|log|run|tmp))?|usr(\/local)?|(usr\/(local\/)?)?(s?bin|lib\w*|share))$/;

/** The files of one `--add`. Links in a folder are kept as links and never followed. */
export async function addedFiles(addition: Addition, context: ExportContext): Promise<FileSet> {
  const { usr, excludes, reporter, options } = context;
  const folder = addition.from;
  const { above: outerBits, found, isFolder } = await readSource(addition, context);
  const assignment = assignmentOf(addition);
  const common = { uid: 0, gid: 0, origin: ADDED, reason: { how: `added from ${folder}` } };
  const files = new Map<BytePath, Entry>();
  const [litter, secrets, opened, openedFromUmask]: [string[], string[], string[], string[]] = [[], [], [], []];
  const ruled = new Set(options.ruledPaths?.map((path) => usr.pathOf(path.slice(1))));
  // For each directory, the bits that it or one above it has. What all of them lack, the umask probably took away.
  const bitsAbove = new Map<BytePath, number>();
  for (const { path, hostPath, stats, link } of found) {
    const above = bitsAbove.get(parentOf(path)) ?? outerBits;
    if (stats.isDirectory()) bitsAbove.set(path, above | stats.mode);
    if (excludes(usr.pathOf(path))) continue;
    if (isFolder && LITTER.test(path)) {
      litter.push(toText(path));
      continue;
    }
    const staysPrivate = (stats.mode & GROUP_AND_OTHERS) === 0 && (above & GROUP_AND_OTHERS) !== 0;
    const real = metadataOfHost(stats, link);
    const assigned = assignment && assignedTo(path, real, assignment);
    const mode = assigned?.mode ?? modeOf(real, staysPrivate ? GROUP_AND_OTHERS : 0);
    const content = stats.isFile() ? ({ in: "host", path: hostPath } as const) : undefined;
    const mtime = options.addedTime ?? Math.max(0, real.mtime);
    files.set(path, { ...real, ...common, path, mode, content, mtime, ...(assigned && { assigned }) });

    if (ruled.has(usr.pathOf(path))) continue;
    if (isFolder && SECRET.test(path)) secrets.push(toText(path));
    if (assignment?.mode !== undefined) continue;
    const isOpened = (stats.mode & OTHERS) === 0 && (mode & OTHERS) !== 0 && !stats.isSymbolicLink();
    if (isOpened) (above & OTHERS ? opened : openedFromUmask).push(toText(path));
  }

  if (litter.length > 0) reporter.note(`left out what a file manager put into ${folder}: ${someOf(litter)}`);
  if (secrets.length > 0) {
    reporter.warn(
      `${folder} adds what often holds secrets: ${someOf(secrets)}`,
      "Leave each out with --exclude. To ship one, give it a mode with --path.",
    );
  }
  if (opened.length > 0) {
    reporter.warn(
      `${folder} adds files that only their owner and group could read, and now all can: ${someOf(opened)}`,
      "Give each an owner and a mode with --path, or run chmod go= or chmod o+rX on it.",
    );
  }
  if (openedFromUmask.length > 0) {
    reporter.note(
      `all users can read what ${folder} adds, although that folder is private: ${someOf(openedFromUmask)}`,
    );
  }
  const merged = usr.merge(files);
  for (const { path } of merged.displaced) {
    reporter.warn(
      `${folder} has ${toText(path)} both inside and outside usr, which are one path once /usr is merged`,
      "Remove one of them.",
    );
  }
  return merged.files;
}

interface Source {
  readonly isFolder: boolean;
  /** By their paths in the export. */
  readonly found: readonly HostFile[];
  /** The mode of the host's folder that holds them. */
  readonly above: number;
}

async function readSource({ from, to }: Addition, { root }: ExportContext): Promise<Source> {
  const { hostPath, stats, below } = readHost(from, to !== undefined);
  const path = fromText(posix.resolve(to ?? "/").slice(1));
  if (stats.isDirectory()) {
    const inside = below.map((file) => ({ ...file, path: posix.join(path, file.path) }));
    return { isFolder: true, above: stats.mode, found: path === "" ? inside : [{ path, hostPath, stats }, ...inside] };
  }
  // As with cp, a file goes into a directory, and does not replace it.
  const goesInside = to?.endsWith("/") || (await resolvePath(root.files, `/${path}`))?.metadata.type === "directory";
  const file = { path: goesInside ? posix.join(path, fromText(basename(from))) : path, hostPath, stats };
  return { isFolder: false, above: statSync(dirname(from)).mode, found: [file] };
}

function readHost(folder: string, mayBeFile: boolean): { hostPath: BytePath; stats: Stats; below: HostFile[] } {
  try {
    const real = realpathSync(folder);
    const stats = statSync(real);
    return { hostPath: fromText(real), stats, below: mayBeFile && stats.isFile() ? [] : walkHost(real) };
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    const cause = { ENOENT: "there is no such folder", ENOTDIR: "it is not a folder" }[codeOf(error) ?? ""];
    throw new MkhereError(
      `cannot read --add ${folder}: ${cause ?? messageOf(error)}`,
      "Name a readable folder that is laid out like the export, with etc/motd for /etc/motd.",
    );
  }
}

function assignmentOf({ owner: account, mode }: Addition): Assignment | undefined {
  if (account === undefined && mode === undefined) return undefined;
  const [owner, group] = account?.split(":") ?? [];
  return { owner, group, mode: mode === undefined ? undefined : Number.parseInt(mode.replace("0o", ""), 8) };
}

/** The mode is that of files. Whoever may read those may also enter the directories, so 0640 makes them 0750. */
function assignedTo(path: BytePath, { type }: Metadata, assignment: Assignment): Assignment | undefined {
  const { mode } = assignment;
  if (type === "symlink") return { ...assignment, mode: undefined };
  if (type !== "directory") return assignment;
  if (SYSTEM_DIRECTORY.test(path)) return undefined;
  return { ...assignment, mode: mode === undefined ? undefined : (mode & 0o777) | ((mode & 0o444) >> 2) };
}

/** Modes are normalised, since a checkout's depend on the umask. `privateBits` are then cleared. */
function modeOf({ type, mode }: Metadata, privateBits: number): number {
  if (type === "symlink") return 0o777;
  if (type === "file") return ((mode & 0o6000) | (mode & 0o100 ? 0o755 : 0o644)) & ~privateBits;
  if (type === "directory") return (mode & 0o1000 ? 0o1777 : 0o755) & ~privateBits;
  return type === "fifo" ? 0o644 & ~privateBits : mode & 0o777;
}
