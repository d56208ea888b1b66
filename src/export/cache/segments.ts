import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { sha256 } from "../../digest.js";
import type { Entry } from "../../fileset/entry.js";
import { isSettled, statHostFile, versionOf } from "../../fileset/host-files.js";
import type { BytePath } from "../../fileset/paths.js";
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
  const stampOfEntry = await stamperOf(job);
  return runsOf(job.entries).map((entries) => {
    const hash = createHash("sha256");
    let size = 0;
    let isKnown = true;
    for (const entry of entries) {
      const header = headerOf(entry);
      const stored = storedSize(entry, links);
      const stamp = stored > 0 ? stampOfEntry(entry) : "";
      hash.update(header).update(`${stamp}\0`, "latin1");
      isKnown &&= stamp !== undefined;
      size += header.length + stored + paddingAfter(header.length + stored, format.alignment);
    }
    return { entries, size, key: isKnown ? hash.digest("hex") : undefined };
  });
}

/** Equal keys mean equal archives of one format. Undefined if that cannot be known without reading the files. */
export async function contentKeyOf(job: ExportJob): Promise<string | undefined> {
  const stampOfEntry = await stamperOf(job);
  const hash = createHash("sha256");
  for (const entry of job.entries) {
    const stamp = stampOfEntry(entry);
    if (stamp === undefined) return undefined;
    const { path, type, mode, uid, gid, mtime, size, link, device, inode, capability } = entry;
    const numbers = `${mode} ${uid} ${gid} ${mtime} ${size} ${device?.major} ${device?.minor}`;
    hash.update(`${path}\0${type} ${numbers} ${capability}\0${link ?? ""}\0${inode ?? ""}\0${stamp}\0`);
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

/** Gives text that changes whenever an entry's bytes do, or undefined where that is not certain. */
async function stamperOf({ entries, cache }: ExportJob): Promise<(entry: Entry) => string | undefined> {
  const paths: BytePath[] = [];
  for (const { content } of entries) if (content?.in === "root") paths.push(content.path);
  const found = paths.length > 0 ? await cache?.stampsOf(paths) : [];
  const inRoot = new Map(paths.map((path, at) => [path, found?.[at]]));
  return ({ content }) => {
    if (content === undefined) return "";
    if (content.in === "root") return inRoot.get(content.path);
    if (content.in === "memory") return sha256(content.bytes);
    const version = content.version ?? currentVersionOf(content.path);
    return version && `${version} ${content.path}`;
  };
}

function currentVersionOf(path: BytePath): string | undefined {
  const stats = statHostFile(path);
  return stats && isSettled({ stats }) ? versionOf(stats) : undefined;
}
