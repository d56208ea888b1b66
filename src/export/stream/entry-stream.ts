import { constants } from "node:fs";
import { open } from "node:fs/promises";
import { codeOf, MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { type BytePath, toBuffer, toText } from "../../fileset/paths.js";
import type { ExportJob } from "../job.js";
import { type HardLinks, storedSize } from "./hard-links.js";
import { changed, type Member, MemberReader } from "./members.js";

const HOST_CHUNK = 256 * 1024;

/**
 * Yields each entry, followed by exactly `storedSize` bytes of content. Any error of the source is thrown
 * before the stream ends, so a stream that ends is complete.
 */
export async function* entryStream(job: ExportJob, links: HardLinks): AsyncGenerator<Entry | Buffer> {
  const members = membersOf(job.entries, links);
  const root = members.length > 0 ? new MemberReader(job.source, members, job.signal) : undefined;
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
      } else if (content?.in === "host") yield* hostFile(content.path, left, job.signal);
      else if (content?.in === "memory" && content.bytes.length === left) yield content.bytes;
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

async function* hostFile(path: BytePath, size: number, signal: AbortSignal): AsyncGenerator<Buffer> {
  const unreadable = (error: unknown) => {
    throw new MkhereError(`cannot read ${toText(path)} (${codeOf(error)})`, "Make it readable, or pass --exclude.");
  };
  // It was a regular file when it was listed; a link or a FIFO put there since is not read.
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file = await open(toBuffer(path), flags).catch(unreadable);
  try {
    if ((await file.stat()).size !== size) throw changed(path);
    for (let left = size; left > 0; ) {
      signal.throwIfAborted();
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(Math.min(left, HOST_CHUNK))).catch(unreadable);
      if (bytesRead === 0) throw changed(path);
      left -= bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}
