import type { Entry, FileType } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import type { Reporter } from "../../reporter.js";
import { counted } from "../../wording.js";
import { storedSize } from "../stream/hard-links.js";
import { type Format, paddingAfter } from "./encode.js";
import { refusal } from "./refusals.js";

const TRAILER = "TRAILER!!!";
const MAGIC = "070701";
const HEADER_SIZE = 110;
const MAX_FIELD = 0xffff_ffff;
const DIGITS = Buffer.from("0123456789ABCDEF");
const TYPE_BITS: Readonly<Record<FileType, number>> = {
  fifo: 0o010000,
  character: 0o020000,
  directory: 0o040000,
  block: 0o060000,
  file: 0o100000,
  symlink: 0o120000,
};

/**
 * The `newc` format of the kernel's initramfs buffer. Inodes are numbered from 1 in every archive, which
 * is safe when archives are concatenated because the kernel forgets its hard links at each trailer.
 */
export const cpio: Format = {
  alignment: 4,
  headers(links) {
    const shared = new Map<readonly Entry[], number>();
    let inodes = 0;
    return (entry) => {
      const names = links.get(entry);
      const inode = (names && shared.get(names)) ?? ++inodes;
      if (names) shared.set(names, inode);
      const { uid, gid, mtime, device, link = "" } = entry;
      const mode = TYPE_BITS[entry.type] | entry.mode;
      const linkCount = names?.length ?? (entry.type === "directory" ? 2 : 1);
      const size = storedSize(entry, links) + link.length;
      const fields = [inode, mode, uid, gid, linkCount, mtime, size, 0, 0, device?.major ?? 0, device?.minor ?? 0];
      return record(fields, entry.path, link);
    };
  },
  trailer(offset) {
    const trailer = record([0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0], TRAILER, "");
    // GNU cpio reads whole blocks; ending on one lets a second cpio read a concatenated archive.
    return Buffer.concat([trailer, Buffer.alloc(paddingAfter(offset + trailer.length, 512))]);
  },
};

export function checkForCpio(entries: readonly Entry[], reporter: Reporter): void {
  const useTar = "Export it with tar, or leave it out with --exclude.";
  for (const entry of entries) {
    if (entry.path === TRAILER) throw refusal(entry, "this name marks the end of a cpio archive", useTar);
    if (entry.size > MAX_FIELD) throw refusal(entry, "cpio cannot hold a file of 4 GiB or more", useTar);
    if (entry.mtime < 0 || entry.mtime > MAX_FIELD) {
      throw refusal(
        entry,
        "cpio cannot hold a time before 1970 or after 2106",
        "Correct its mtime, export it with tar, or leave it out with --exclude.",
      );
    }
  }
  const [first, ...others] = entries.filter((entry) => entry.capability !== undefined);
  if (first === undefined) return;
  const more = others.length > 0 ? ` and ${counted(others.length, "other file")}` : "";
  reporter.warn(
    `cpio cannot hold the file capabilities of ${toText(first.path)}${more}`,
    "Run setcap after unpacking, or export with tar or oci.",
  );
}

function record(fields: readonly number[], name: string, body: string): Buffer {
  const nameEnd = HEADER_SIZE + name.length + 1;
  const bodyStart = nameEnd + paddingAfter(nameEnd, 4);
  const bytes = Buffer.allocUnsafe(bodyStart + body.length).fill(0);
  let at = bytes.write(MAGIC, "latin1");
  for (const field of [...fields, name.length + 1, 0]) {
    for (let shift = 28; shift >= 0; shift -= 4) bytes[at++] = DIGITS[(field >>> shift) & 15] ?? 0;
  }
  bytes.write(name, at, "latin1");
  if (body) bytes.write(body, bodyStart, "latin1");
  return bytes;
}
