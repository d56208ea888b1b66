import type { Stats } from "node:fs";
import { lstat, readdir, readlink, realpath } from "node:fs/promises";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import { type BytePath, toBuffer } from "../fileset/bytes.js";
import type { Entry, FileSet, Metadata } from "../fileset/entry.js";
import { checkEntryCount } from "../fileset/file-set.js";

/** The files of an `--add` folder, owned by root. Links in it are kept as links and never followed. */
export async function addedFiles(folder: string): Promise<FileSet> {
  const files = new Map<BytePath, Entry>();
  const from = { origin: { kind: "added" }, reason: { how: `added from ${folder}` } } as const;
  const walk = async (top: BytePath, prefix: BytePath): Promise<void> => {
    const names = await readdir(toBuffer(`${top}/${prefix}`), "latin1");
    checkEntryCount(files.size + names.length, `--add ${folder}`);
    const found = await Promise.all(names.map((name) => metadataOf(`${top}/${prefix}${name}`)));
    for (const [at, metadata] of found.entries()) {
      const path = prefix + names[at];
      if (metadata === undefined) continue;
      const content = metadata.type === "file" ? ({ in: "host", path: `${top}/${path}` } as const) : undefined;
      files.set(path, { ...metadata, ...from, path, content });
      if (metadata.type === "directory") await walk(top, `${path}/`);
    }
  };
  try {
    await walk(await realpath(folder, "latin1"), "");
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    const cause = { ENOENT: "there is no such folder", ENOTDIR: "it is not a folder" }[codeOf(error) ?? ""];
    throw new MkhereError(
      `cannot read --add ${folder}: ${cause ?? messageOf(error)}`,
      "Name a readable folder that is laid out like the export, with etc/motd for /etc/motd.",
    );
  }
  return files;
}

/** Undefined for a socket, which no archive holds. */
async function metadataOf(path: BytePath): Promise<Metadata | undefined> {
  const found = await lstat(toBuffer(path));
  const common = { uid: 0, gid: 0, size: 0, mtime: Math.max(0, Math.floor(found.mtimeMs / 1000)) };
  if (found.isFile()) return { ...common, type: "file", mode: fileMode(found), size: found.size };
  if (found.isDirectory()) return { ...common, type: "directory", mode: found.mode & 0o1000 ? 0o1777 : 0o755 };
  if (found.isFIFO()) return { ...common, type: "fifo", mode: 0o644 };
  if (found.isSocket()) return undefined;
  if (found.isSymbolicLink()) {
    return { ...common, type: "symlink", mode: 0o777, link: await readlink(toBuffer(path), "latin1") };
  }
  const type = found.isBlockDevice() ? "block" : "character";
  return { ...common, type, mode: found.mode & 0o777, device: deviceOf(found.rdev) };
}

/** The bits for group and others only tell the umask under which the file was checked out. */
function fileMode({ mode }: Stats): number {
  return (mode & 0o6000) | (mode & 0o100 ? 0o755 : 0o644);
}

function deviceOf(number: number): { major: number; minor: number } {
  if (process.platform === "darwin") return { major: number >>> 24, minor: number & 0xffffff };
  return { major: (number >>> 8) & 0xfff, minor: (number & 0xff) | ((number >>> 12) & 0xfff00) };
}
