import { createHash } from "node:crypto";
import { lstatSync } from "node:fs";
import { crc32 } from "node:zlib";
import { sha256 } from "../../digest.js";
import type { Entry } from "../../fileset/entry.js";
import { isSettled, stampOf } from "../../fileset/host-files.js";
import { toBuffer } from "../../fileset/paths.js";
import { type Format, paddingAfter } from "../formats/encode.js";
import type { ExportJob } from "../job.js";
import { hardLinksOf, storedSize } from "../stream/hard-links.js";

/** A run of an archive's entries. */
export interface Segment {
  readonly entries: readonly Entry[];
  /** Of its headers, bytes and padding. */
  readonly size: number;
  /** Equal keys mean equal bytes. Unset if that cannot be known without reading its files. */
  readonly key?: string;
}

const AVERAGE_SIZE = 2 * 1024 * 1024;

/** Divides an archive, all but its trailer, without reading any file. */
export async function segmentsOf(job: ExportJob, format: Format): Promise<Segment[]> {
  const links = hardLinksOf(job.entries);
  const headerOf = format.headers(links);
  const stamps = await stampsOf(job);
  return runsOf(job.entries).map((entries) => {
    const hash = createHash("sha256");
    let [size, isKnown] = [0, true];
    for (const entry of entries) {
      const [header, stored] = [headerOf(entry), storedSize(entry, links)];
      const stamp = stored > 0 ? stamps.get(entry) : "";
      hash.update(header).update(`${stamp}\0`, "latin1");
      isKnown &&= stamp !== undefined;
      size += header.length + stored + paddingAfter(header.length + stored, format.alignment);
    }
    return { entries, size, key: isKnown ? hash.digest("hex") : undefined };
  });
}

/** Equal keys mean equal archives of one format. Undefined if that cannot be known without reading the files. */
export async function contentKeyOf(job: ExportJob): Promise<string | undefined> {
  const stamps = await stampsOf(job);
  if ([...stamps.values()].includes(undefined)) return undefined;
  const hash = createHash("sha256");
  for (const entry of job.entries) {
    const { path, type, mode, uid, gid, mtime, size, link, device, inode, capability } = entry;
    hash.update(
      JSON.stringify([path, type, mode, uid, gid, mtime, size, link, device, inode, capability, stamps.get(entry)]),
    );
  }
  return hash.digest("hex");
}

/** Whether a run ends depends on that entry alone, so a change to one file moves no boundary but its own. */
function runsOf(entries: readonly Entry[]): Entry[][] {
  const runs: Entry[][] = [[]];
  for (const entry of entries) {
    if (entry.size >= AVERAGE_SIZE) runs.push([]);
    runs.at(-1)?.push(entry);
    if (crc32(entry.path) % AVERAGE_SIZE < entry.size + 512) runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}

async function stampsOf({ entries, cache }: ExportJob): Promise<Map<Entry, string | undefined>> {
  const stamps = new Map<Entry, string | undefined>();
  const inRoot = entries.filter(({ content }) => content?.in === "root");
  const paths = inRoot.flatMap(({ content }) => (content?.in === "root" ? [content.path] : []));
  const found = paths.length > 0 ? await cache?.stampsOf(paths) : [];
  for (const [at, entry] of inRoot.entries()) stamps.set(entry, found?.[at]);
  for (const entry of entries) {
    if (entry.content?.in === "memory") stamps.set(entry, sha256(entry.content.bytes));
    if (entry.content?.in === "host") stamps.set(entry, hostStampOf(entry.content.path));
  }
  return stamps;
}

function hostStampOf(path: string): string | undefined {
  const stats = lstatSync(toBuffer(path), { throwIfNoEntry: false });
  return stats && isSettled({ stats }) ? stampOf({ path, stats }) : undefined;
}
