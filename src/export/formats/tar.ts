import { isUtf8 } from "node:buffer";
import type { FileType, Metadata } from "../../fileset/entry.js";
import { type BytePath, toBuffer } from "../../fileset/paths.js";
import { originalOf } from "../stream/hard-links.js";
import { type Format, paddingAfter } from "./encode.js";

const BLOCK = 512;
const NAME_SIZE = 100;
const TYPE_FLAGS: Readonly<Record<FileType, string>> = {
  file: "0",
  symlink: "2",
  character: "3",
  block: "4",
  directory: "5",
  fifo: "6",
};
const HARD_LINK = "1";
const EXTENDED = "x";
/** The first values that fields of 7 and of 11 octal digits cannot hold. */
const SHORT_LIMIT = 8 ** 7;
const LONG_LIMIT = 8 ** 11;
const CHECKSUM = 148;

/** What all headers have: the magic, and the spaces that stand for the checksum while it is taken. */
const BLANK = Buffer.alloc(BLOCK);
BLANK.write("        ", CHECKSUM, "latin1");
BLANK.write("ustar\x0000", 257, "latin1");
const SUM_OF_BLANK = BLANK.reduce((sum, byte) => sum + byte, 0);

/**
 * POSIX tar: ustar headers, each after a pax header where it needs one. tar-stream's `pack` cannot be
 * used: it passes names and attributes through UTF-8, clamps large ids, and replaces mode 0.
 * Owners have no names, so that they are never mapped to the accounts of the machine that unpacks.
 */
export const tar: Format = {
  alignment: BLOCK,
  headers: (links) => (entry) => {
    const original = originalOf(entry, links);
    if (original) return tarHeader(entry.path, { ...entry, size: 0, link: original.path }, HARD_LINK);
    return tarHeader(entry.path, entry);
  },
  trailer: () => Buffer.alloc(2 * BLOCK),
};

export function tarHeader(path: BytePath, metadata: Metadata, typeFlag: string = TYPE_FLAGS[metadata.type]): Buffer {
  const name = metadata.type === "directory" ? `${path}/` : path;
  const header = ustarBlock(name, metadata, typeFlag);
  const records = paxRecords(name, metadata);
  if (records.length === 0) return header;
  const own = { type: "file", mode: 0o644, uid: 0, gid: 0, mtime: 0, size: records.length } as const;
  const padding = Buffer.alloc(paddingAfter(records.length, BLOCK));
  return Buffer.concat([ustarBlock("PaxHeader", own, EXTENDED), toBuffer(records), padding, header]);
}

/** This runs for every file, so the checksum is added up on the way, and not in a pass over all 512 bytes. */
function ustarBlock(name: BytePath, metadata: Metadata, typeFlag: string): Buffer {
  const { mode, uid, gid, size, mtime, link = "", device } = metadata;
  const block = Buffer.allocUnsafe(BLOCK);
  block.set(BLANK);
  const checksum =
    SUM_OF_BLANK +
    writeText(block, name, 0) +
    writeOctal(block, mode, 100, 7) +
    writeOctal(block, fits(uid, SHORT_LIMIT) ? uid : 0, 108, 7) +
    writeOctal(block, fits(gid, SHORT_LIMIT) ? gid : 0, 116, 7) +
    writeOctal(block, fits(size, LONG_LIMIT) ? size : 0, 124, 11) +
    writeOctal(block, fits(mtime, LONG_LIMIT) ? mtime : 0, 136, 11) +
    writeText(block, typeFlag, 156) +
    writeText(block, link, 157) +
    writeOctal(block, device?.major ?? 0, 329, 7) +
    writeOctal(block, device?.minor ?? 0, 337, 7);
  writeOctal(block, checksum, CHECKSUM, 6);
  block[CHECKSUM + 6] = 0;
  return block;
}

function paxRecords(name: BytePath, metadata: Metadata): string {
  const { uid, gid, size, mtime, link = "", capability } = metadata;
  let records = "";
  if (name.length > NAME_SIZE) records += paxRecord("path", name);
  if (link.length > NAME_SIZE) records += paxRecord("linkpath", link);
  if (records && !isUtf8(toBuffer(records))) records = paxRecord("hdrcharset", "BINARY") + records;
  if (!fits(uid, SHORT_LIMIT)) records += paxRecord("uid", `${uid}`);
  if (!fits(gid, SHORT_LIMIT)) records += paxRecord("gid", `${gid}`);
  if (!fits(size, LONG_LIMIT)) records += paxRecord("size", `${size}`);
  if (!fits(mtime, LONG_LIMIT)) records += paxRecord("mtime", `${mtime}`);
  if (capability) {
    records += paxRecord("SCHILY.xattr.security.capability", Buffer.from(capability, "hex").toString("latin1"));
  }
  return records;
}

/** A record starts with its own length, the digits of that length included. */
function paxRecord(key: string, value: string): string {
  const rest = ` ${key}=${value}\n`;
  const guess = rest.length + `${rest.length}`.length;
  return `${rest.length + `${guess}`.length}${rest}`;
}

function fits(value: number, limit: number): boolean {
  return value >= 0 && value < limit;
}

/** Cuts it to the size of a name. Returns the sum of the bytes. */
function writeText(block: Buffer, text: string, offset: number): number {
  let sum = 0;
  for (let at = 0; at < text.length && at < NAME_SIZE; at++) {
    const byte = text.charCodeAt(at) & 0xff;
    block[offset + at] = byte;
    sum += byte;
  }
  return sum;
}

/** Returns the sum of the bytes. */
function writeOctal(block: Buffer, value: number, offset: number, digits: number): number {
  let sum = 0;
  for (let at = offset + digits - 1, rest = value; at >= offset; at--, rest = Math.floor(rest / 8)) {
    const byte = 0x30 + (rest & 7);
    block[at] = byte;
    sum += byte;
  }
  return sum;
}
