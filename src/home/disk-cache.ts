import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { crc32 } from "node:zlib";
import { fingerprint } from "../digest.js";
import { codeIdentity } from "../installation.js";
import type { Home } from "./home.js";

const DRAFT = ".draft";
const USUAL_MAX_BYTES = 50e6;
const ABANDONED_MS = 24 * 3600 * 1000;

/**
 * A folder of the home with a file for each key, which drops the least recently used beyond a size.
 * A key is plain data, and finds only what this version of mkhere has stored.
 * Anyone may delete its files at any time, so a reader must be able to do without.
 */
export class DiskCache {
  constructor(
    private readonly home: Home,
    private readonly name: string,
    private readonly maxBytes = USUAL_MAX_BYTES,
  ) {}

  /** The file for a key, if there is one. That counts as a use. */
  find(key: unknown): string | undefined {
    const path = this.#pathOf(key);
    try {
      utimesSync(path, new Date(), new Date());
      return path;
    } catch {
      return undefined;
    }
  }

  /** A path to write to. It becomes the file of a key only with `commit`. */
  draft(): string {
    return join(this.home.have("cache", this.name), randomBytes(12).toString("hex") + DRAFT);
  }

  /** Takes drafts by their keys. */
  commit(drafts: ReadonlyMap<unknown, string>): void {
    if (drafts.size === 0) return;
    try {
      for (const [key, draft] of drafts) renameSync(draft, this.#pathOf(key));
      this.#trim();
    } catch {
      // The cache was deleted meanwhile.
    }
  }

  /** What `write` has stored. A damaged file counts as missing. */
  read<T>(key: unknown): T | undefined {
    try {
      const bytes = readFileSync(this.find(key) ?? "");
      return bytes.readUInt32LE() === crc32(bytes.subarray(4)) ? deserialize(bytes.subarray(4)) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Takes plain data, with maps and buffers. */
  write(key: unknown, value: object): void {
    const bytes = serialize(value);
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32LE(crc32(bytes));
    try {
      const draft = this.draft();
      writeFileSync(draft, Buffer.concat([checksum, bytes]));
      this.commit(new Map([[key, draft]]));
    } catch {
      // A full disk only means that the work is done again next time.
    }
  }

  /** What was stored for a key, or else what `work` gives, which is then stored. */
  async through<T extends object>(key: unknown, work: () => Promise<T>): Promise<T> {
    const known = this.read<T>(key);
    if (known) return known;
    const value = await work();
    this.write(key, value);
    return value;
  }

  #pathOf(key: unknown): string {
    return this.home.path("cache", this.name, fingerprint([codeIdentity(), key]));
  }

  #trim(): void {
    const folder = this.home.path("cache", this.name);
    const files = readdirSync(folder).flatMap((name) => {
      const stats = statSync(join(folder, name), { throwIfNoEntry: false });
      return stats ? [{ name, bytes: Math.max(stats.size, 4096), used: stats.mtimeMs }] : [];
    });
    let total = 0;
    for (const { name, bytes, used } of files.sort((a, b) => b.used - a.used)) {
      if (!name.endsWith(DRAFT)) total += bytes;
      const isDue = name.endsWith(DRAFT) ? Date.now() - used > ABANDONED_MS : total > this.maxBytes;
      if (isDue) rmSync(join(folder, name), { force: true });
    }
  }
}
