import { realpathSync, type Stats, statSync } from "node:fs";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Entry, FileSet, Metadata, Origin } from "../fileset/entry.js";
import { type HostFile, metadataOfHost, walkHost } from "../fileset/host-files.js";
import { type BytePath, parentOf, toText } from "../fileset/paths.js";
import { someOf } from "../wording.js";
import type { ExportContext } from "./target-files.js";

export const ADDED: Origin = { kind: "added" };

/** What Finder and Explorer leave in folders. */
const LITTER = /(^|\/)(\.DS_Store|\._[^/]+|__MACOSX|Thumbs\.db|desktop\.ini|[^/]+:Zone\.Identifier)(\/|$)/;
const SECRET =
  /(^|\/)(\.(git|hg|svn|netrc|git-credentials|pypirc|aws|docker\/config\.json|kube\/config)|\.env(\.(?!example$|sample$|template$|dist$)[^/]+)?)$/;
const OTHERS = 0o007;
const GROUP_AND_OTHERS = 0o077;

/** The files of an `--add` folder, owned by root. Links in it are kept as links and never followed. */
export function addedFiles(folder: string, context: ExportContext): FileSet {
  const { usr, excludes, reporter, options } = context;
  const { top, found } = readFolder(folder);
  const common = { uid: 0, gid: 0, origin: ADDED, reason: { how: `added from ${folder}` } };
  const files = new Map<BytePath, Entry>();
  const [litter, secrets, opened, openedFromUmask]: [string[], string[], string[], string[]] = [[], [], [], []];
  const ruled = new Set(options.ruledPaths?.map((path) => usr.pathOf(path.slice(1))));
  // For each directory, the bits that it or one above it has. What all of them lack, the umask probably took away.
  const bitsAbove = new Map([["", top.mode]]);
  for (const { path, hostPath, stats, link } of found) {
    const above = bitsAbove.get(parentOf(path)) ?? 0;
    if (stats.isDirectory()) bitsAbove.set(path, above | stats.mode);
    if (excludes(usr.pathOf(path))) continue;
    if (LITTER.test(path)) {
      litter.push(toText(path));
      continue;
    }
    const staysPrivate = (stats.mode & GROUP_AND_OTHERS) === 0 && (above & GROUP_AND_OTHERS) !== 0;
    const real = metadataOfHost(stats, link);
    const mode = modeOf(real, staysPrivate ? GROUP_AND_OTHERS : 0);
    const content = stats.isFile() ? ({ in: "host", path: hostPath } as const) : undefined;
    files.set(path, { ...real, ...common, path, mode, content, mtime: options.addedTime ?? Math.max(0, real.mtime) });

    if (ruled.has(usr.pathOf(path))) continue;
    if (SECRET.test(path)) secrets.push(toText(path));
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

function readFolder(folder: string): { top: Stats; found: HostFile[] } {
  try {
    return { top: statSync(folder), found: walkHost(realpathSync(folder)) };
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    const cause = { ENOENT: "there is no such folder", ENOTDIR: "it is not a folder" }[codeOf(error) ?? ""];
    throw new MkhereError(
      `cannot read --add ${folder}: ${cause ?? messageOf(error)}`,
      "Name a readable folder that is laid out like the export, with etc/motd for /etc/motd.",
    );
  }
}

/** Modes are normalised, since a checkout's depend on the umask. `privateBits` are then cleared. */
function modeOf({ type, mode }: Metadata, privateBits: number): number {
  if (type === "symlink") return 0o777;
  if (type === "file") return ((mode & 0o6000) | (mode & 0o100 ? 0o755 : 0o644)) & ~privateBits;
  if (type === "directory") return (mode & 0o1000 ? 0o1777 : 0o755) & ~privateBits;
  return type === "fifo" ? 0o644 & ~privateBits : mode & 0o777;
}
