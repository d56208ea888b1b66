import {
  type BigIntStats,
  closeSync,
  constants,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  type Stats,
} from "node:fs";
import { codeOf, MkhereError } from "../failure.js";
import type { FileType, Metadata } from "./entry.js";
import { checkEntryCount } from "./file-set.js";
import { type BytePath, fromText, toBuffer, toText } from "./paths.js";

export interface HostFile {
  /** Relative to the folder. */
  readonly path: BytePath;
  readonly hostPath: BytePath;
  readonly stats: Stats;
  readonly link?: BytePath;
}

/** File systems round times by up to this much. */
const SETTLED_MS = 2000;

/** The one test of whether a host file has changed. No program can set a ctime. */
export function stampOf({ path, stats }: Pick<HostFile, "path" | "stats">): string {
  return `${versionOf(stats)} ${path}`;
}

/** The part of a stamp that is not the path. Joined, since a template would stay in memory as a tree of its pieces. */
export function versionOf({ ino, size, ctimeMs, mtimeMs }: Stats): string {
  return [ino, size, ctimeMs, mtimeMs].join(" ");
}

/** A file that has only just changed could do so again and keep its stamp, so that must not be kept for later. */
export function isSettled({ stats }: Pick<HostFile, "stats">): boolean {
  return stats.ctimeMs < Date.now() - SETTLED_MS;
}

/** Lists everything but sockets below a host folder, sorted, parents first. It enters no symlink, and nothing that it does not keep. */
export function walkHost(folder: string, keeps: (file: HostFile) => boolean = () => true): HostFile[] {
  const found: HostFile[] = [];
  visitHost(folder, (file) => {
    if (!keeps(file)) return false;
    found.push(file);
    return true;
  });
  return found;
}

/** Like `walkHost`, but holds on to nothing: Node's `Stats` take more memory than all else that is known of a file. */
export function visitHost(folder: string, keeps: (file: HostFile) => boolean): void {
  let count = 0;
  const visit = (base: BytePath, prefix: BytePath): void => {
    const names = readdirSync(forNode(base), "latin1").sort();
    checkEntryCount(count + names.length, folder);
    for (const name of names) {
      const hostPath = `${base}/${name}`;
      const stats = statHostFile(hostPath);
      if (stats === undefined || stats.isSocket()) continue;
      const path = prefix + name;
      const link = stats.isSymbolicLink() ? readlinkSync(forNode(hostPath), "latin1") : undefined;
      if (!keeps({ path, hostPath, stats, link })) continue;
      count++;
      if (stats.isDirectory()) visit(hostPath, `${path}/`);
    }
  };
  // A hook could have replaced the folder with a symlink to make mkhere read elsewhere on the host.
  if (lstatSync(folder).isSymbolicLink()) {
    throw new MkhereError(
      `${folder} is a link, which a container cannot follow`,
      "Remove it, or put a real folder there.",
    );
  }
  visit(fromText(folder), "");
}

/** Does not follow a final link. */
export function statHostFile(path: BytePath): Stats | undefined {
  return lstatSync(forNode(path), { throwIfNoEntry: false });
}

/**
 * For a file that was regular when it was listed: a link or a FIFO put there since is not read. Files of the host are
 * read synchronously, since for a small one Node's thread pool takes ten times as long as the read.
 */
export function openHostFile(path: BytePath): number {
  try {
    return openSync(forNode(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  } catch (error) {
    throw unreadable(path, error);
  }
}

/** Opens the file for one read. */
export function readFromHost(path: BytePath, offset: number, length: number): Buffer {
  const fd = openHostFile(path);
  try {
    return readHostFile(fd, path, offset, length);
  } finally {
    closeSync(fd);
  }
}

/** Returns fewer bytes at the end of the file. */
export function readHostFile(fd: number, path: BytePath, offset: number, length: number): Buffer {
  try {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(fd, bytes, 0, length, offset));
  } catch (error) {
    const isNoFile = codeOf(error) === "EISDIR" || codeOf(error) === "ESPIPE";
    throw isNoFile ? changedOnHost(path) : unreadable(path, error);
  }
}

export function changedOnHost(path: BytePath): MkhereError {
  return new MkhereError(
    `${toText(path)} changed while it was being exported`,
    "Run the command again, while nothing changes it.",
  );
}

function unreadable(path: BytePath, error: unknown): MkhereError {
  return new MkhereError(`cannot read ${toText(path)} (${codeOf(error)})`, "Make it readable, or pass --exclude.");
}

/** For anything but a socket. */
export function metadataOfHost(stats: Stats | BigIntStats, link: BytePath | undefined): Metadata {
  const type = typeOf(stats);
  return {
    type,
    mode: Number(stats.mode) & 0o7777,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    mtime: Math.floor(Number(stats.mtimeMs) / 1000),
    size: type === "file" ? Number(stats.size) : 0,
    link,
    device: type === "block" || type === "character" ? deviceOf(Number(stats.rdev), process.platform) : undefined,
  };
}

function typeOf(stats: Stats | BigIntStats): FileType {
  if (stats.isFile()) return "file";
  if (stats.isDirectory()) return "directory";
  if (stats.isSymbolicLink()) return "symlink";
  if (stats.isFIFO()) return "fifo";
  return stats.isBlockDevice() ? "block" : "character";
}

/** A file, a folder or a link. A FIFO or a device that a hook left in the home must never be opened. */
export function isPlain({ stats }: HostFile): boolean {
  return stats.isFile() || stats.isDirectory() || stats.isSymbolicLink();
}

/** Node is faster with strings, but only a Buffer keeps non-ASCII bytes as they are. */
function forNode(path: BytePath): string | Buffer {
  return /[\x80-\xff]/.test(path) ? toBuffer(path) : path;
}

/** Splits `stat`'s `rdev` into major and minor numbers. */
export function deviceOf(number: number, platform: NodeJS.Platform): NonNullable<Metadata["device"]> {
  if (platform === "darwin") return { major: number >>> 24, minor: number & 0xffffff };
  return { major: (number >>> 8) & 0xfff, minor: (number & 0xff) | ((number >>> 12) & 0xfff00) };
}

export function isOutsideGit({ path }: HostFile): boolean {
  return !/(^|\/)\.git(\/|$)/.test(path);
}
