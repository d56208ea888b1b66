import { realpathSync, statSync } from "node:fs";
import { basename, dirname, posix } from "node:path";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Assignment, Content, Entry, FileSet, Metadata, Origin } from "../fileset/entry.js";
import { type HostFile, isSettled, metadataOfHost, versionOf, visitHost } from "../fileset/host-files.js";
import { type BytePath, fromText, parentOf, toText } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import type { Reporter } from "../reporter.js";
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

/** Paths that the user should hear of. */
interface Remarks {
  readonly litter: BytePath[];
  readonly secrets: BytePath[];
  /** What only its owner and group could read. */
  readonly opened: BytePath[];
  /** The same in a folder that is just as private. */
  readonly openedFromUmask: BytePath[];
}

/** The file or folder that is added. Its `path` is that in the export, and empty for the top. */
interface Source extends HostFile {
  /** The mode of the host's folder that holds the files. */
  readonly outerBits: number;
}

/** The files of one `--add`. Links in a folder are kept as links and never followed. */
export async function addedFiles(addition: Addition, context: ExportContext): Promise<FileSet> {
  const { usr, excludes, reporter, options } = context;
  const source = await sourceOf(addition, context);
  const isFolder = source.stats.isDirectory();
  const assignment = assignmentOf(addition);
  const reason = { how: `added from ${addition.from}` };
  const ruled = new Set(options.ruledPaths?.map((path) => usr.pathOf(path.slice(1))));
  const files = new Map<BytePath, Entry>();
  const remarks: Remarks = { litter: [], secrets: [], opened: [], openedFromUmask: [] };
  // For each directory, the bits that it or one above it has. What all of them lack, the umask probably took away.
  const bitsAbove = new Map<BytePath, number>();

  const add = (path: BytePath, file: HostFile): boolean => {
    const { stats } = file;
    const mergedPath = usr.pathOf(path);
    if (excludes(mergedPath)) return false;
    if (isFolder && LITTER.test(path)) {
      remarks.litter.push(path);
      return true;
    }
    const real = metadataOfHost(stats, file.link);
    const above = bitsAbove.get(parentOf(path)) ?? source.outerBits;
    if (real.type === "directory") bitsAbove.set(path, above | stats.mode);
    const staysPrivate = (stats.mode & GROUP_AND_OTHERS) === 0 && (above & GROUP_AND_OTHERS) !== 0;
    const assigned = assignment && assignedTo(path, real, assignment);
    const mode = assigned?.mode ?? modeOf(real, staysPrivate ? GROUP_AND_OTHERS : 0);
    files.set(path, {
      path,
      type: real.type,
      mode,
      uid: 0,
      gid: 0,
      mtime: options.addedTime ?? Math.max(0, real.mtime),
      size: real.size,
      link: real.link,
      device: real.device,
      content: real.type === "file" ? contentOf(file) : undefined,
      origin: ADDED,
      reason,
      assigned,
    });

    if (ruled.has(mergedPath)) return true;
    if (isFolder && SECRET.test(path)) remarks.secrets.push(path);
    const isOpened = (stats.mode & OTHERS) === 0 && (mode & OTHERS) !== 0 && real.type !== "symlink";
    if (isOpened && assignment?.mode === undefined) {
      (above & OTHERS ? remarks.opened : remarks.openedFromUmask).push(path);
    }
    return true;
  };

  if (source.path !== "" || !isFolder) add(source.path, source);
  if (isFolder) {
    const prefix = source.path === "" ? "" : `${source.path}/`;
    reading(addition, () => visitHost(realpathSync(addition.from), (file) => add(prefix + file.path, file)));
  }
  reportRemarks(addition.from, remarks, reporter);
  const merged = usr.merge(files);
  for (const { path } of merged.displaced) {
    reporter.warn(
      `${addition.from} has ${toText(path)} both inside and outside usr, which are one path once /usr is merged`,
      "Remove one of them.",
    );
  }
  return merged.files;
}

function contentOf(file: HostFile): Content {
  return { in: "host", path: file.hostPath, version: isSettled(file) ? versionOf(file.stats) : undefined };
}

function reportRemarks(folder: string, remarks: Remarks, reporter: Reporter): void {
  const { litter, secrets, opened, openedFromUmask } = remarks;
  const named = (paths: readonly BytePath[]) => someOf(paths.map(toText));
  if (litter.length > 0) reporter.note(`left out what a file manager put into ${folder}: ${named(litter)}`);
  if (secrets.length > 0) {
    reporter.warn(
      `${folder} adds what often holds secrets: ${named(secrets)}`,
      "Leave each out with --exclude. To ship one, give it a mode with --path.",
    );
  }
  if (opened.length > 0) {
    reporter.warn(
      `${folder} adds files that only their owner and group could read, and now all can: ${named(opened)}`,
      "Give each an owner and a mode with --path, or run chmod go= or chmod o+rX on it.",
    );
  }
  if (openedFromUmask.length > 0) {
    reporter.note(`all users can read what ${folder} adds, although that folder is private: ${named(openedFromUmask)}`);
  }
}

async function sourceOf(addition: Addition, { root }: ExportContext): Promise<Source> {
  const { from, to } = addition;
  const real = reading(addition, () => realpathSync(from));
  const stats = reading(addition, () => statSync(real));
  const hostPath = fromText(real);
  const path = fromText(posix.resolve(to ?? "/").slice(1));
  if (stats.isDirectory()) return { path, hostPath, stats, outerBits: stats.mode };
  if (to === undefined || !stats.isFile()) throw unreadable(addition, "it is not a folder");
  // As with cp, a file goes into a directory, and does not replace it.
  const goesInside = to.endsWith("/") || (await resolvePath(root.files, `/${path}`))?.metadata.type === "directory";
  const destination = goesInside ? posix.join(path, fromText(basename(from))) : path;
  return { path: destination, hostPath, stats, outerBits: statSync(dirname(from)).mode };
}

/** Gives the errors of the host's file system a cause and a remedy. */
function reading<T>(addition: Addition, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const code = codeOf(error);
    if (code === undefined) throw error;
    const cause = { ENOENT: "there is no such folder", ENOTDIR: "it is not a folder" }[code];
    throw unreadable(addition, cause ?? messageOf(error));
  }
}

function unreadable({ from }: Addition, cause: string): MkhereError {
  return new MkhereError(
    `cannot read --add ${from}: ${cause}`,
    "Name a readable folder that is laid out like the export, with etc/motd for /etc/motd.",
  );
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
