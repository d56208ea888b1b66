import { isDeepStrictEqual } from "node:util";
import type { Call } from "../call/call.js";
import { isLocalDeb } from "../os/dpkg/package-word.js";
import type { Answer, OsRoot } from "../os/os-target.js";
import type { Reporter } from "../reporter.js";
import { CachedRead } from "../root/reads/read-cache.js";
import type { Watch } from "../root/reads/reads.js";
import type { ReadableRoot } from "../root/root.js";

type Message = readonly [kind: "note" | "warn", message: string, remedy?: string];
type Lookup = readonly [question: string, answer: Answer, usual?: Answer];

/** What the work said, and what it took from the lock file or the home. */
interface Note {
  readonly messages: Message[];
  readonly lookups: Lookup[];
}

/** Runs a function of an OS target, unless nothing that it read last time has changed. `key` holds its choices. */
export async function cachedOsWork<T>(
  { workspace, reporter }: Call,
  key: unknown,
  read: () => Promise<ReadableRoot>,
  work: (root: () => Promise<OsRoot>, reporter: Reporter) => Promise<T>,
): Promise<T> {
  const cached = new CachedRead<T, Note>(workspace.home, key);
  const { note } = cached;
  const last = note && (await cached.resultIn((await read()).reads));
  if (last && (await areStillAnswered(note.lookups, (await read()).os))) {
    for (const [kind, message, remedy] of note.messages) reporter[kind](message, remedy);
    return last.result;
  }

  const { messages, lookups }: Note = { messages: [], lookups: [] };
  let watched: Promise<{ root: ReadableRoot; watch: Watch }> | undefined;
  const os = async (): Promise<OsRoot> => {
    watched ??= read().then((root) => ({ root, watch: root.reads.watch() }));
    const { root, watch } = await watched;
    return underWatch(root, watch, lookups);
  };
  const value = await work(os, noting(reporter, messages));
  // Work that has not needed the root is quick anyway.
  const used = await watched;
  if (used) await cached.keep(used.root.reads, used.watch, value, { messages, lookups });
  return value;
}

/** Without asking apt. */
async function areStillAnswered(lookups: readonly Lookup[], os: OsRoot): Promise<boolean> {
  const unknown = new Error("only apt knows");
  for (const [question, answer, usual] of lookups) {
    const now = await os
      .recall(question, () => Promise.reject(unknown), usual)
      .catch((error) => (error === unknown ? undefined : Promise.reject(error)));
    if (!isDeepStrictEqual(now, answer)) return false;
  }
  return true;
}

/** Whatever is neither a read of files nor a kept lookup spoils the watch, since its answer could change unnoticed. */
function underWatch({ os, reads }: ReadableRoot, watch: Watch, lookups: Lookup[]): OsRoot {
  const spoiling =
    <Args extends unknown[], Result>(method: (...args: Args) => Result) =>
    (...args: Args): Result => {
      watch.spoil();
      return method(...args);
    };
  return {
    arch: os.arch,
    suite: os.suite,
    files: watch.files,
    imagePath: os.imagePath,
    packageNamed: (word) => (isLocalDeb(word) ? spoiling(os.packageNamed) : os.packageNamed)(word),
    capture: reads.isFixed ? os.capture : spoiling(os.capture),
    availablePackages: spoiling(os.availablePackages),
    wouldInstall: spoiling(os.wouldInstall),
    fileIndex: spoiling(os.fileIndex),
    async recall(question, ask, usual) {
      const answer = await os.recall(question, ask, usual);
      lookups.push([question, answer, usual]);
      return answer;
    },
  };
}

function noting(reporter: Reporter, messages: Message[]): Reporter {
  return {
    step: (title, hook) => reporter.step(title, hook),
    note(message) {
      messages.push(["note", message]);
      reporter.note(message);
    },
    warn(message, remedy) {
      messages.push(["warn", message, remedy]);
      reporter.warn(message, remedy);
    },
  };
}
