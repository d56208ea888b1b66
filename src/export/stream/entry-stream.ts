import { closeSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Entry } from "../../fileset/entry.js";
import { changedOnHost, openHostFile, readHostFile } from "../../fileset/host-files.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import type { ExportJob } from "../job.js";
import { type HardLinks, storedSize } from "./hard-links.js";
import { type Member, MemberReader } from "./members.js";

const HOST_CHUNK = 256 * 1024;
const BYTES_IN_A_TURN = 1024 * 1024;
/** Opening a file takes about as long as reading this much. */
const COST_OF_FILE = 4 * 1024;

export type Item = Entry | Buffer;

/** What must be waited for before there is a next item. */
type Pause = () => Promise<unknown>;

/**
 * Yields each entry, followed by exactly `storedSize` bytes of content. Any error of the source is thrown
 * before the stream ends, so a stream that ends is complete.
 */
export async function* entryStream(job: ExportJob, links: HardLinks): AsyncGenerator<Item> {
  for await (const items of entryBatches(job, links)) {
    for (const item of items) {
      job.signal.throwIfAborted();
      yield item;
    }
  }
}

/** The same stream, as many items at a time as are ready: a promise costs more than all other work on a small file. */
export async function* entryBatches(job: ExportJob, links: HardLinks): AsyncGenerator<Item[]> {
  const members = membersOf(job.entries, links);
  const root = members.length > 0 ? new MemberReader(job.source, members, job.signal) : undefined;
  const items = itemsOf(job.entries, links, root);
  try {
    for (;;) {
      job.signal.throwIfAborted();
      const { batch, pause } = untilPause(items);
      yield batch;
      if (pause === undefined) break;
      await pause();
    }
    await root?.finish();
  } finally {
    items.return(undefined);
    await root?.close();
  }
}

function untilPause(items: Iterator<Item | Pause>): { batch: Item[]; pause?: Pause } {
  const batch: Item[] = [];
  for (let next = items.next(); !next.done; next = items.next()) {
    if (typeof next.value === "function") return { batch, pause: next.value };
    batch.push(next.value);
  }
  return { batch };
}

function* itemsOf(entries: readonly Entry[], links: HardLinks, root?: MemberReader): Generator<Item | Pause> {
  let sinceTurn = 0;
  for (const entry of entries) {
    yield entry;
    const { content } = entry;
    let left = storedSize(entry, links);
    if (left === 0) continue;
    if (content?.in === "root" && root) {
      while (left > 0) {
        const chunk = root.ready();
        left -= chunk?.length ?? 0;
        yield chunk ?? (() => root.receive());
      }
    } else if (content?.in === "host") {
      for (const chunk of hostFile(content.path, left)) {
        yield chunk;
        // Signals and the heartbeats of locks need the event loop.
        sinceTurn += chunk.length + COST_OF_FILE;
        if (sinceTurn < BYTES_IN_A_TURN) continue;
        sinceTurn = 0;
        yield nextTurn;
      }
    } else if (content?.in === "memory" && content.bytes.length === left) {
      yield content.bytes;
    } else {
      throw new Error(`${toText(entry.path)} has no content of its size`);
    }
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
