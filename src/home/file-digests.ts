import { createHash } from "node:crypto";
import { closeSync, openSync, readSync } from "node:fs";
import { type HostFile, isSettled, stampOf } from "../fileset/host-files.js";
import { type BytePath, toBuffer } from "../fileset/paths.js";
import { DiskCache } from "./disk-cache.js";
import type { Home } from "./home.js";

const chunk = Buffer.allocUnsafe(256 * 1024);

/**
 * The SHA-256 of each of these regular files of the host, by its path there. The digests are kept together under
 * `key`, and a file is read again only if its stamp has changed.
 */
export function digestsOfFiles(home: Home, key: unknown, files: readonly HostFile[]): Map<BytePath, string> {
  const cache = new DiskCache(home, "digests");
  const known = cache.read<Map<string, string>>(key) ?? new Map<string, string>();
  const settled = new Map<string, string>();
  const digests = new Map<BytePath, string>();
  for (const file of files) {
    const stamp = stampOf(file);
    const canBeKept = isSettled(file);
    const digest = known.get(stamp) ?? digestOfFile(file.hostPath);
    if (canBeKept) settled.set(stamp, digest);
    digests.set(file.hostPath, digest);
  }
  if (settled.size !== known.size || [...settled.keys()].some((stamp) => !known.has(stamp))) cache.write(key, settled);
  return digests;
}

export function digestOfFile(path: BytePath): string {
  const hash = createHash("sha256");
  const fd = openSync(toBuffer(path), "r");
  try {
    for (let size = readSync(fd, chunk); size > 0; size = readSync(fd, chunk)) hash.update(chunk.subarray(0, size));
  } finally {
    closeSync(fd);
  }
  return hash.digest("hex");
}
