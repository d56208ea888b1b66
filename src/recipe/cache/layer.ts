// The layer of a cache entry: a gzipped tar of the tree's regular files that are not empty, in the entry's order.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { gzip } from "../../export/compress/gzip.js";
import { encode } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import type { ExportJob, TarSource } from "../../export/job.js";
import { entryStream } from "../../export/stream/entry-stream.js";
import type { Entry } from "../../fileset/entry.js";
import { SILENT } from "../../reporter.js";
import type { CacheEntry } from "./entry.js";

/** `source` reads the tree, which is at `base`. */
export function packLayer(
  files: CacheEntry["files"],
  base: string,
  source: TarSource,
  signal: AbortSignal,
): AsyncIterable<Buffer> {
  const entries = plainEntries(files, base).filter(({ size }) => size > 0);
  return gzip(encode({ entries, source, reporter: SILENT, signal }, tar), { level: 6, portable: false, signal });
}

/** Checks a downloaded layer against its entry, and returns the tree as a tar of our own making. */
export async function unpackLayer(
  files: CacheEntry["files"],
  layer: string,
  signal: AbortSignal,
): Promise<AsyncIterable<Buffer>> {
  // Only bytes are taken from it, by position. Names, types and modes are those of the checked entry.
  const source = () => pipeline(createReadStream(layer), createGunzip(), () => {});
  const job: ExportJob = { entries: plainEntries(files, ""), source, reporter: SILENT, signal };
  const hashes = new Map<string, ReturnType<typeof createHash>>();
  let hash = createHash("sha256");
  for await (const item of entryStream(job, new Map())) {
    if (Buffer.isBuffer(item)) hash.update(item);
    else if (item.type === "file") {
      hash = createHash("sha256");
      hashes.set(item.path, hash);
    }
  }
  const wrong = files.find(([path, { type, digest }]) => type === "file" && hashes.get(path)?.digest("hex") !== digest);
  if (wrong) throw new Error(`${JSON.stringify(wrong[0])} has other bytes than it describes`);
  return encode(job, tar);
}

/** As a tree is kept on disk. Owners, special bits and devices exist only in its record, from which exports take them. */
function plainEntries(files: CacheEntry["files"], base: string): Entry[] {
  return files
    .filter(([, { device }]) => device === undefined)
    .map(([path, { type, mode, mtime, size, link }]) => ({
      path,
      type,
      size,
      link,
      uid: 0,
      gid: 0,
      mtime: Math.max(0, mtime),
      mode: (mode & 0o777) | (type === "directory" ? 0o700 : 0o400),
      content: type === "file" ? { in: "root", path: `${base}/${path}` } : undefined,
      origin: { kind: "generated" },
      reason: { how: "in a cache entry" },
    }));
}
