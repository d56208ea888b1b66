import type { FileType, Metadata } from "../fileset/entry.js";
import type { FileReader } from "../fileset/file-tree.js";
import { deviceOf } from "../fileset/host-files.js";
import type { BytePath } from "../fileset/paths.js";

/** A question of images/programs/agent.pl, and its arguments. */
export type AgentQuestion = readonly string[];

/** Reads a container's files by asking its agent. */
export abstract class AgentFiles implements FileReader {
  abstract ask(request: AgentQuestion): Promise<Buffer>;

  async stat(path: BytePath): Promise<Metadata | undefined> {
    if (path.includes("\0")) return undefined;
    const [numbers = "", link = "", capability = ""] = (await this.askText(["stat", path])).split("\0");
    return decodeMetadata(numbers, link, capability);
  }

  read(path: BytePath, offset: number, length: number): Promise<Buffer> {
    return this.ask(["read", path, String(offset), String(length)]);
  }

  /** A whole small file; empty if it is missing. */
  async text(path: string): Promise<string> {
    const { size = 0 } = (await this.stat(path)) ?? {};
    return (await this.read(path, 0, Math.max(size * 2, 65_536))).toString();
  }

  async list(directory: BytePath): Promise<BytePath[]> {
    const names = await this.askText(["list", directory]);
    return names === "" ? [] : names.split("\0");
  }

  async walk(directory: BytePath): Promise<Map<BytePath, Metadata>> {
    const fields = (await this.askText(["walk", directory])).split("\0");
    const found = new Map<BytePath, Metadata>();
    for (let at = 0; at + 4 < fields.length; at += 4) {
      const [path, numbers, link, capability] = fields.slice(at, at + 4) as [string, string, string, string];
      const metadata = decodeMetadata(numbers, link, capability);
      if (metadata) found.set(path, metadata);
    }
    return found;
  }

  digest(path: BytePath): Promise<string> {
    return this.askText(["digest", path]);
  }

  protected async askText(request: AgentQuestion): Promise<string> {
    return (await this.ask(request)).toString("latin1");
  }
}

/** As it is sent, a byte to a character. */
export function encodeRequest(request: AgentQuestion): string {
  return withLength(request.map(withLength).join(""));
}

/** Prefixes the bytes with their length, as 32 bits in big-endian order. */
export function withLength(bytes: string): string {
  const { length } = bytes;
  return String.fromCharCode(length >>> 24, (length >>> 16) & 255, (length >>> 8) & 255, length & 255) + bytes;
}

const TYPES: Readonly<Record<number, FileType>> = {
  1: "fifo",
  2: "character",
  4: "directory",
  6: "block",
  8: "file",
  10: "symlink",
};

/** Reads the three fields of agent.pl's `describe`. Undefined for what is missing, and for sockets. */
function decodeMetadata(numbers: string, link: string, capability: string): Metadata | undefined {
  const [modeField, uid, gid, rdev, mtime, size, inode] = numbers.split(" ");
  const mode = Number(modeField);
  const type = TYPES[mode >> 12];
  if (type === undefined) return undefined;
  const metadata: { -readonly [Key in keyof Metadata]: Metadata[Key] } = {
    type,
    mode: mode & 0o7777,
    uid: Number(uid),
    gid: Number(gid),
    mtime: Number(mtime),
    size: Number(size),
  };
  if (type === "symlink") metadata.link = link;
  if (inode) metadata.inode = inode;
  if (capability !== "") metadata.capability = capability;
  if (type === "character" || type === "block") metadata.device = deviceOf(Number(rdev), "linux");
  return metadata;
}
