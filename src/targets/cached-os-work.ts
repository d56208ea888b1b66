import type { Call } from "../call/call.js";
import { isLocalDeb } from "../os/dpkg/package-word.js";
import type { OsRoot } from "../os/os-target.js";
import type { Reporter } from "../reporter.js";
import { Journal } from "../root/reads/journal.js";
import { CachedRead } from "../root/reads/read-cache.js";
import type { BuildRoot } from "../root/root.js";

type Message = readonly [kind: "note" | "warn", message: string, remedy?: string];

/** Runs a function of an OS target, unless nothing that it read last time has changed. `key` holds its choices. */
export async function cachedOsWork<T>(
  { workspace, reporter }: Call,
  key: unknown,
  open: () => Promise<BuildRoot>,
  work: (root: () => Promise<OsRoot>, reporter: Reporter) => Promise<T>,
): Promise<T> {
  const cached = new CachedRead<T, Message[]>(workspace.home, key);
  const { note: said } = cached;
  const last = said && (await cached.resultIn(await open()));
  if (last) {
    for (const [kind, message, remedy] of said) reporter[kind](message, remedy);
    return last.result;
  }

  const messages: Message[] = [];
  let opened: Promise<{ root: BuildRoot; journal: Journal }> | undefined;
  const root = async (): Promise<OsRoot> => {
    opened ??= open().then((root) => ({ root, journal: new Journal(root.running.files) }));
    return journalled((await opened).root.os, (await opened).journal);
  };
  const value = await work(root, noting(reporter, messages));
  // Work that has not needed the engine is quick anyway.
  if (opened) await cached.keep((await opened).root, (await opened).journal, value, messages);
  return value;
}

/** Whatever is not a read of files spoils the journal, since its answer could change unnoticed. */
function journalled(os: OsRoot, journal: Journal): OsRoot {
  const spoiling =
    <Args extends unknown[], Result>(method: (...args: Args) => Result) =>
    (...args: Args): Result => {
      journal.spoil();
      return method(...args);
    };
  return {
    arch: os.arch,
    suite: os.suite,
    files: journal,
    packageNamed: (word) => (isLocalDeb(word) ? spoiling(os.packageNamed) : os.packageNamed)(word),
    capture: spoiling(os.capture),
    availablePackages: spoiling(os.availablePackages),
    wouldInstall: spoiling(os.wouldInstall),
    fileIndex: spoiling(os.fileIndex),
    recall: spoiling(os.recall),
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
