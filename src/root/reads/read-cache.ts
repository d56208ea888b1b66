import { setImmediate } from "node:timers/promises";
import { deserialize, serialize } from "node:v8";
import type { FileReader } from "../../fileset/file-tree.js";
import { DiskCache } from "../../home/disk-cache.js";
import type { Home } from "../../home/home.js";
import type { Evidence, RootReads, Watch } from "./reads.js";

const MAX_CACHE_BYTES = 200e6;

interface Kept<Note> extends Evidence {
  readonly scope: string;
  readonly note?: Note;
  readonly serialized: Buffer;
}

/** The result of some work that depends only on its key and on what it reads of a build root. It is plain data. */
export class CachedRead<T, Note = never> {
  readonly #cache: DiskCache;
  readonly #key: unknown;
  readonly #kept: Kept<Note> | undefined;

  constructor(home: Home, key: unknown) {
    this.#cache = new DiskCache(home, "reads", MAX_CACHE_BYTES);
    this.#key = key;
    this.#kept = this.#cache.read(this.#key);
  }

  /** What was kept beside the last result, if there is one. It needs no engine. */
  get note(): Note | undefined {
    return this.#kept?.note;
  }

  /** The last result, if the work would give it again. */
  async resultIn(reads: RootReads): Promise<{ result: T } | undefined> {
    const kept = this.#kept;
    if (kept?.scope !== (await reads.scope())) return undefined;
    // The result is decoded while the agent answers.
    const [holds, result] = await Promise.all([
      reads.stillHolds(kept),
      setImmediate().then(() => deserialize(kept.serialized)),
    ]);
    return holds ? { result } : undefined;
  }

  async keep(reads: RootReads, watch: Watch, result: T, note?: Note): Promise<void> {
    const evidence = await watch.evidence();
    if (!evidence) return;
    this.#cache.write(this.#key, { ...evidence, scope: await reads.scope(), note, serialized: serialize(result) });
  }
}

/** See `cachedRead`. */
export async function readThroughCache<T>(
  home: Home,
  reads: RootReads,
  key: unknown,
  work: (files: FileReader) => Promise<T>,
): Promise<T> {
  const cached = new CachedRead<T>(home, key);
  const last = await cached.resultIn(reads);
  if (last) return last.result;
  const watch = reads.watch();
  const result = await work(watch.files);
  await cached.keep(reads, watch, result);
  return result;
}
