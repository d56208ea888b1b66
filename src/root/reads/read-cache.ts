import { setImmediate } from "node:timers/promises";
import { deserialize, serialize } from "node:v8";
import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint } from "../../digest.js";
import type { BytePath } from "../../fileset/paths.js";
import { DiskCache } from "../../home/disk-cache.js";
import type { Home } from "../../home/home.js";
import type { Workspace } from "../../home/workspace.js";
import { type Evidence, Journal, stillHolds } from "./journal.js";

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
  async resultIn(root: OpenRoot): Promise<{ result: T } | undefined> {
    const kept = this.#kept;
    if (kept?.scope !== (await stampScopeOf(root))) return undefined;
    // The result is decoded while the agent answers.
    const [holds, result] = await Promise.all([
      stillHolds(kept, root.running.files),
      setImmediate().then(() => deserialize(kept.serialized)),
    ]);
    return holds ? { result } : undefined;
  }

  async keep(root: OpenRoot, journal: Journal, result: T, note?: Note): Promise<void> {
    const [evidence, scope] = [
      await journal.evidence({ isImageFixed: root.fixedImage !== undefined }),
      await stampScopeOf(root),
    ];
    if (evidence) this.#cache.write(this.#key, { ...evidence, scope, note, serialized: serialize(result) });
  }
}

/** See `cachedRead`. */
export async function readThroughCache<T>(
  root: OpenRoot,
  key: unknown,
  work: (files: Journal) => Promise<T>,
): Promise<T> {
  const cached = new CachedRead<T>(root.workspace.home, key);
  const last = await cached.resultIn(root);
  if (last) return last.result;
  const journal = new Journal(root.running.files);
  const result = await work(journal);
  await cached.keep(root, journal, result);
  return result;
}

export interface OpenRoot {
  readonly workspace: Workspace;
  readonly image: string;
  readonly fixedImage?: string;
  readonly running: RunningContainer;
}

/** An inode and its ctime name a file's bytes only within one image of one engine. */
async function stampScopeOf(root: OpenRoot): Promise<string> {
  const { endpoint } = await root.workspace.engine();
  return fingerprint([endpoint.address, root.image, root.fixedImage]);
}

/** See `ExportCache.stampsOf`. */
export async function stampsIn(root: OpenRoot, paths: readonly BytePath[]): Promise<(string | undefined)[]> {
  const [scope, answer] = await Promise.all([stampScopeOf(root), root.running.files.ask(["stamps", ...paths])]);
  const lines = answer.toString("latin1").split("\n");
  return paths.map((path, at) => (lines[at] ? `${scope} ${lines[at]} ${path}` : undefined));
}
