import type { Entry } from "../fileset/entry.js";
import type { BytePath } from "../fileset/paths.js";
import type { Reporter } from "../reporter.js";

/** The input of every output format. */
export interface ExportJob {
  /** Final and in order: parents first, each path once, mtimes clamped. */
  readonly entries: readonly Entry[];
  readonly source: TarSource;
  readonly reporter: Reporter;
  readonly signal: AbortSignal;
  readonly sourceDateEpoch?: number;
  readonly cache?: ExportCache;
}

/** What an output needs in order to reuse the work of an earlier export. */
export interface ExportCache {
  /** For each file of the build root, text that changes whenever its bytes do. Undefined where that is not certain. */
  stampsOf(paths: readonly BytePath[]): Promise<(string | undefined)[]>;
  folder(name: string, maxBytes: number): CacheFolder;
}

/** See `DiskCache`. */
export interface CacheFolder {
  find(key: string): string | undefined;
  draft(): string;
  commit(drafts: ReadonlyMap<string, string>): void;
  read<T>(key: string): T | undefined;
  write(key: string, record: object): void;
}

/** The number of entries of any type, and the size of the output. */
export interface Written {
  readonly files: number;
  readonly bytes: number;
}

/**
 * Streams regular files out of the build root as one GNU-format tar: a member for each path, in this
 * order, each with its own bytes even if it is a hard link or is named twice. Throws if tar fails.
 * Leaving the loop early ends the program that writes it.
 */
export type TarSource = (paths: readonly BytePath[]) => AsyncIterable<Buffer>;
