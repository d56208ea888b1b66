// A cached segment: its deflated bytes, the CRC-32 of the plain bytes, and then the CRC-32 of those two.

import { appendFileSync, closeSync, fstatSync, openSync, readSync, rmSync } from "node:fs";
import { crc32 } from "node:zlib";
import { unlessFailing } from "../../failure.js";

const FOOTER = 8;
const CHUNK = 1024 * 1024;

export interface DeflatedFile {
  /** Of the plain bytes. */
  readonly checksum: number;
  chunks(): Iterable<Buffer>;
  close(): void;
}

/** Undefined if it is gone or damaged. Once it is open, deleting it does no harm. */
export function openDeflated(path: string): DeflatedFile | undefined {
  const fd = unlessFailing(() => openSync(path, "r"));
  if (fd === undefined) return undefined;
  const size = fstatSync(fd).size - FOOTER;
  const read = (at: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, readSync(fd, bytes, 0, length, at));
  };
  function* fromDisk(): Generator<Buffer> {
    for (let at = 0; at < size; at += CHUNK) yield read(at, Math.min(CHUNK, size - at));
  }
  const kept = size <= 8 * CHUNK ? [...fromDisk()] : undefined;
  let actual = 0;
  for (const chunk of kept ?? fromDisk()) actual = crc32(chunk, actual);
  const footer = size > 0 ? read(size, FOOTER) : undefined;
  if (footer?.length === FOOTER && crc32(footer.subarray(0, 4), actual) === footer.readUInt32BE(4)) {
    return { checksum: footer.readUInt32BE(0), chunks: () => kept ?? fromDisk(), close: () => closeSync(fd) };
  }
  closeSync(fd);
  rmSync(path, { force: true });
  return undefined;
}

/** Writes such a file. A full disk only makes it unusable, since the export can do without it. */
export class DeflatedDraft {
  #own = 0;
  #failed = false;

  constructor(readonly path: string) {}

  append(bytes: Buffer): void {
    if (this.#failed) return;
    this.#own = crc32(bytes, this.#own);
    try {
      appendFileSync(this.path, bytes);
    } catch {
      this.#failed = true;
    }
  }

  /** Returns whether it is whole. */
  finish(checksum: number): boolean {
    const number = (value: number): Buffer => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
    this.append(number(checksum));
    this.append(number(this.#own));
    return !this.#failed;
  }
}
