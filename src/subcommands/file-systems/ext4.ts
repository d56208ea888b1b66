import { refusal } from "../../export/formats/refusals.js";
import { hardLinksOf, storedSize } from "../../export/stream/hard-links.js";
import { MkhereError, usageError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { nameOf } from "../../fileset/paths.js";
import { type FileSystem, type FileSystemBuild, outputOf } from "./file-system.js";

const BLOCK = 4096;
const INODE = 256;
const MIB = 2 ** 20;
const BYTES_PER_INODE = 16_384;
const MOST_NAMES = 65_000;
const UNITS = "KMGT";
const TOO_SMALL = /Could not allocate|No free space|Not enough space|too small|too many inodes|too big for a filesys/i;

export class DoesNotFit extends MkhereError {}

export const fileSystem: FileSystem = {
  // mke2fs stores 32 bits of a time, which the kernel reads as signed.
  times: [-(2 ** 31), 2 ** 31 - 1],
  checkSettings: ({ size }) => void (size === undefined || bytesOf(size)),

  checkEntries(entries) {
    const taken = entries.find(({ path, type }) => path === "lost+found" && type !== "directory");
    if (taken) throw refusal(taken, "ext4 needs this name for a directory");
    for (const [entry, names] of hardLinksOf(entries)) {
      if (names.length > MOST_NAMES) throw refusal(entry, `ext4 cannot give a file more than ${MOST_NAMES} names`);
    }
  },

  command(build) {
    const { tar, image, entries, uuid, time } = build;
    const size = sizeOf(build);
    const inodes = Math.ceil(Math.max(size / BYTES_PER_INODE, inodesFor(entries)));
    // SOURCE_DATE_EPOCH would also clamp the times of the files.
    return [
      ...["env", `E2FSPROGS_FAKE_TIME=${time}`, "mke2fs", "-q", "-t", "ext4", "-b", `${BLOCK}`, "-I", `${INODE}`],
      // The engine's file system decides whether a new file counts as zeroed, which would show in the bytes.
      ...["-N", `${inodes}`, "-U", uuid, "-E", `hash_seed=${uuid},nodiscard,assume_storage_prezeroed=1`],
      ...["-d", tar, image, `${Math.floor(size / BLOCK)}`],
    ];
  },

  explain(output, { settings, entries }) {
    if (settings.size === undefined || !TOO_SMALL.test(output.replace(/.*too small for a journal/, "")))
      return undefined;
    return new DoesNotFit(
      `the export does not fit into an ext4 image of ${settings.size}`,
      `Pass --size ${roomySize(entries) / MIB}M, or leave --size out.`,
    );
  },
};

export const { check, run } = outputOf(fileSystem);

function sizeOf({ settings, entries }: FileSystemBuild): number {
  return settings.size === undefined ? roomySize(entries) : bytesOf(settings.size);
}

export function bytesOf(size: string): number {
  const [, number, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([KMGT])(?:i?B)?)?$/i.exec(size.trim()) ?? [];
  const bytes = Number(number) * 1024 ** (unit ? UNITS.indexOf(unit.toUpperCase()) + 1 : 0);
  if (bytes >= BLOCK && bytes < 2 ** 44) return bytes;
  const outOfRange = bytes < BLOCK ? "is too small for ext4" : "is too large";
  throw usageError(
    `--size ${size} ${number === undefined ? "is not a size" : outOfRange}`,
    "Give a number with K, M, G or T, such as 64M, and less than 16T.",
  );
}

function inodesFor(entries: readonly Entry[]): number {
  return entries.length * 1.25 + 256;
}

/** What the files take, a quarter more, and room for the journal. */
function roomySize(entries: readonly Entry[]): number {
  const links = hardLinksOf(entries);
  let bytes = inodesFor(entries) * INODE;
  for (const entry of entries) {
    const content = entry.type === "directory" ? 1 : (entry.link?.length ?? storedSize(entry, links));
    bytes += Math.ceil(content / BLOCK) * BLOCK + nameOf(entry.path).length + 12;
  }
  return Math.ceil((bytes * 1.25) / MIB + 16) * MIB;
}
