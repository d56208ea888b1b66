import {
  type BigIntStats,
  constants,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  type Stats,
} from "node:fs";
import { codeOf, MkhereError } from "../failure.js";
import type { Metadata } from "./entry.js";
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
  return `${stats.ino} ${stats.size} ${stats.ctimeMs} ${stats.mtimeMs} ${path}`;
}

/** A file that has only just changed could do so again and keep its stamp, so that must not be kept for later. */
export function isSettled({ stats }: Pick<HostFile, "stats">): boolean {
  return stats.ctimeMs < Date.now() - SETTLED_MS;
}

/** Lists everything but sockets below a host folder, sorted, parents first. It enters no symlink, and nothing that it does not keep. */
export function walkHost(folder: string, keeps: (file: HostFile) => boolean = () => true): HostFile[] {
  const found: HostFile[] = [];
  const visit = (base: BytePath, prefix: BytePath): void => {
    const names = readdirSync(forNode(base), "latin1").sort();
    checkEntryCount(found.length + names.length, folder);
    for (const name of names) {
      const [path, hostPath] = [prefix + name, `${base}/${name}`];
      const stats = lstatSync(forNode(hostPath), { throwIfNoEntry: false });
      if (stats === undefined || stats.isSocket()) continue;
      const link = stats.isSymbolicLink() ? readlinkSync(forNode(hostPath), "latin1") : undefined;
      const file = { path, hostPath, stats, link };
      if (!keeps(file)) continue;
      found.push(file);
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
  return found;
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

/** Returns fewer bytes at the end of the file. */
export function readHostFile(fd: number, path: BytePath, offset: number, length: number): Buffer {
  try {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(fd, bytes, 0, length, offset));
  } catch (error) {
    throw unreadable(path, error);
  }
}

function unreadable(path: BytePath, error: unknown): MkhereError {
  return new MkhereError(`cannot read ${toText(path)} (${codeOf(error)})`, "Make it readable, or pass --exclude.");
}

/** For anything but a socket. */
export function metadataOfHost(stats: Stats | BigIntStats, link: BytePath | undefined): Metadata {
  const [mode, mtime] = [Number(stats.mode) & 0o7777, Math.floor(Number(stats.mtimeMs) / 1000)];
  const common = { mode, mtime, uid: Number(stats.uid), gid: Number(stats.gid), size: 0 };
  if (link !== undefined) return { ...common, type: "symlink", link };
  if (stats.isFile()) return { ...common, type: "file", size: Number(stats.size) };
  if (stats.isDirectory()) return { ...common, type: "directory" };
  if (stats.isFIFO()) return { ...common, type: "fifo" };
  const device = deviceOf(Number(stats.rdev), process.platform);
  return { ...common, type: stats.isBlockDevice() ? "block" : "character", device };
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
