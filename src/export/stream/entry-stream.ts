import { closeSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Entry } from "../../fileset/entry.js";
import { changedOnHost, openHostFile, readHostFile } from "../../fileset/host-files.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import type { ExportJob } from "../job.js";
import { type HardLinks, storedSize } from "./hard-links.js";
import { type Member, MemberReader } from "./members.js";

const HOST_CHUNK = 256 * 1024;
const BYTES_IN_A_TURN = 4 * 1024 * 1024;
/** Opening a file takes about as long as reading this much. */
const COST_OF_FILE = 16 * 1024;

/**
 * Yields each entry, followed by exactly `storedSize` bytes of content. Any error of the source is thrown
 * before the stream ends, so a stream that ends is complete.
 */
export async function* entryStream(job: ExportJob, links: HardLinks): AsyncGenerator<Entry | Buffer> {
  const members = membersOf(job.entries, links);
  const root = members.length > 0 ? new MemberReader(job.source, members, job.signal) : undefined;
  let sinceTurn = 0;
  try {
    for (const entry of job.entries) {
      job.signal.throwIfAborted();
      yield entry;
      const { content } = entry;
      let left = storedSize(entry, links);
      if (left === 0) continue;
      if (content?.in === "root" && root) {
        while (left > 0) {
          const chunk = root.ready() ?? (await root.read());
          left -= chunk.length;
          yield chunk;
        }
      } else if (content?.in === "host") {
        for (const chunk of hostFile(content.path, left)) {
          yield chunk;
          // Signals and the heartbeats of locks need the event loop.
          sinceTurn += chunk.length + COST_OF_FILE;
          if (sinceTurn < BYTES_IN_A_TURN) continue;
          sinceTurn = 0;
          await nextTurn();
          job.signal.throwIfAborted();
        }
      } else if (content?.in === "memory" && content.bytes.length === left) yield content.bytes;
      else throw new Error(`${toText(entry.path)} has no content of its size`);
    }
    await root?.finish();
  } finally {
    await root?.close();
  }
}

function membersOf(entries: readonly Entry[], links: HardLinks): Member[] {
  const members: Member[] = [];
  for (const entry of entries) {
    if (entry.content?.in !== "root" || storedSize(entry, links) === 0) continue;
    members.push({ path: entry.content.path, size: entry.size });
  }
  return members;
}

function* hostFile(path: BytePath, size: number): Generator<Buffer> {
  const fd = openHostFile(path);
  try {
    for (let offset = 0; offset < size; ) {
      const left = size - offset;
      // Asking for one byte more shows whether it has grown, and is cheaper than asking for its size.
      const chunk = readHostFile(fd, path, offset, left > HOST_CHUNK ? HOST_CHUNK : left + 1);
      if (chunk.length === 0 || chunk.length > left) throw changedOnHost(path);
      offset += chunk.length;
      yield chunk;
    }
  } finally {
    closeSync(fd);
  }
}
