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
/** The numbers that can outgrow their fields: pax keyword, offset, octal digits. */
const FIELDS = [
  ["uid", 108, 7],
  ["gid", 116, 7],
  ["size", 124, 11],
  ["mtime", 136, 11],
] as const;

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

function ustarBlock(name: BytePath, metadata: Metadata, typeFlag: string): Buffer {
  const block = Buffer.allocUnsafe(BLOCK).fill(0);
  block.write(name, 0, NAME_SIZE, "latin1");
  writeOctal(block, metadata.mode, 100, 7);
  for (const [key, offset, digits] of FIELDS)
    writeOctal(block, fits(metadata[key], digits) ? metadata[key] : 0, offset, digits);
  block.write(`        ${typeFlag}`, 148, "latin1");
  if (metadata.link) block.write(metadata.link, 157, NAME_SIZE, "latin1");
  block.write("ustar\x0000", 257, "latin1");
  writeOctal(block, metadata.device?.major ?? 0, 329, 7);
  writeOctal(block, metadata.device?.minor ?? 0, 337, 7);
  let checksum = 0;
  for (let at = 0; at < BLOCK; at++) checksum += block[at] ?? 0;
  writeOctal(block, checksum, 148, 6);
  block[154] = 0;
  return block;
}

function paxRecords(name: BytePath, metadata: Metadata): string {
  const { link = "", capability } = metadata;
  let records = "";
  if (name.length > NAME_SIZE) records += paxRecord("path", name);
  if (link.length > NAME_SIZE) records += paxRecord("linkpath", link);
  if (records && !isUtf8(toBuffer(records))) records = paxRecord("hdrcharset", "BINARY") + records;
  for (const [key, , digits] of FIELDS) if (!fits(metadata[key], digits)) records += paxRecord(key, `${metadata[key]}`);
  if (capability)
    records += paxRecord("SCHILY.xattr.security.capability", Buffer.from(capability, "hex").toString("latin1"));
  return records;
}

/** A record starts with its own length, the digits of that length included. */
function paxRecord(key: string, value: string): string {
  const rest = ` ${key}=${value}\n`;
  const guess = rest.length + `${rest.length}`.length;
  return `${rest.length + `${guess}`.length}${rest}`;
}

function fits(value: number, digits: number): boolean {
  return value >= 0 && value < 8 ** digits;
}

function writeOctal(block: Buffer, value: number, offset: number, digits: number): void {
  for (let at = offset + digits - 1, rest = value; at >= offset; at--, rest = Math.floor(rest / 8)) {
    block[at] = 0x30 + (rest % 8);
  }
}
