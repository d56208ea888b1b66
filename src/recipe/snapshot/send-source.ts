import { lstatSync } from "node:fs";
import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint } from "../../digest.js";
import { MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { type HostFile, isOutsideGit, stampOf } from "../../fileset/host-files.js";
import { type BytePath, fromText, toBuffer } from "../../fileset/paths.js";
import { DiskCache } from "../../home/disk-cache.js";
import { type BuildRoot, traitsOf } from "../../root/root.js";
import { SOURCE_INLET } from "../../root/storage.js";
import { type Narrowing, type Source, type SourceListing, type SourceSnapshot, snapshotOf } from "./source.js";
import { entryOfHost, sendPathList, stampFileOf, stampIn, tarOf } from "./transfer.js";

const ATTEMPTS = 3;

export interface SentSource extends SourceSnapshot {
  /** Whether the container still has it: in the shared root, another call may send a later one. */
  isInPlace(): Promise<boolean>;
}

/** Takes a snapshot and makes it the container's /src/FOLDER, whatever the storage. Only what has changed is sent. */
export async function sendSource(
  root: BuildRoot,
  source: Source,
  folder: string,
  only?: Narrowing,
): Promise<SentSource> {
  const { running, workspace } = root;
  const target = `${SOURCE_INLET}/${folder}`;
  for (let attempt = 1; ; attempt++) {
    const { path } = source;
    const files = source.walk(only ? "files" : "with history");
    try {
      const snapshot = snapshotOf(source.listingOf(files), only);
      const described = new Map([...snapshot.listing, ...source.historyOf(files)]);
      const sent = files.filter((file) => described.has(file.path));
      const top = { path: ".", hostPath: fromText(path), stats: lstatSync(path) };
      const entries = [top, ...sent].map((file) => asBuildsSeeIt(root, entryOfHost(file)));
      const verify = (): void => requireUnchanged(sent.filter(isOutsideGit));
      await sendChanges(running, target, entries, described, verify);
      const stamp = await stampWithTime(running, target);
      return { ...snapshot, isInPlace: async () => (await stampWithTime(running, target)) === stamp };
    } catch (error) {
      if (workspace.signal.aborted || !(error instanceof ChangedMeanwhile || files.some(hasChanged))) throw error;
      if (attempt === ATTEMPTS)
        throw new MkhereError(`${path} keeps changing`, "Stop what writes there, and try again.");
    }
  }
}

class ChangedMeanwhile extends Error {}

/** `verify` runs after the last byte has been read, and before the container takes the folder for whole. */
async function sendChanges(
  running: RunningContainer,
  folder: string,
  entries: readonly Entry[],
  described: SourceListing,
  verify: () => void,
): Promise<void> {
  const now = new Map(entries.map(({ path, mode, mtime }) => [path, `${described.get(path)} ${mode} ${mtime}`]));
  const stamp = fingerprint([...now]);
  const oldStamp = await stampIn(running, folder);
  if (stamp === oldStamp) return;
  const cache = new DiskCache(running.workspace.home, "snapshots");
  const before = cache.read<SourceListing>(oldStamp);
  const isKept = (path: BytePath, was: string): boolean =>
    now.get(path) === was || path === "." || (was.startsWith("folder") && described.get(path) === "folder");
  const gone = [...(before ?? [])].flatMap(([path, was]) => (isKept(path, was) ? [] : [path]));
  // Folders are always sent, since a change in one moves its time.
  const changed = entries.filter(({ path, type }) => type === "directory" || before?.get(path) !== now.get(path));
  async function* input(): AsyncGenerator<Buffer> {
    yield* tarOf(running, changed);
    verify();
  }
  const since = before ? [oldStamp, await sendPathList(running, gone)] : [];
  const request = { command: shellProgram("receive", folder, stamp, ...since), input: input() };
  const { status, transcript } = await running.attempt(request);
  if (status === 3) throw new ChangedMeanwhile();
  if (status !== 0)
    throw new MkhereError(`cannot write ${folder}${transcript.tail}`, transcript.remedy("Run `mkhere doctor`."));
  cache.write(stamp, now);
}

/** An isolated build must not depend on the user's umask, nor on when the source was checked out. */
function asBuildsSeeIt({ root }: BuildRoot, entry: Entry): Entry {
  if (!traitsOf(root.spec).isReproducible) return entry;
  const mode = entry.type !== "file" || entry.mode & 0o100 ? 0o755 : 0o644;
  return { ...entry, mode, mtime: root.sourceDateEpoch ?? entry.mtime };
}

/** Differs after a later snapshot has been sent, even if the first has come back since. */
async function stampWithTime(running: RunningContainer, folder: string): Promise<string> {
  const written = await running.files.capture(["stat", "--format=%i %y", stampFileOf(folder)]);
  return `${await stampIn(running, folder)} ${written.stdout}`;
}

function requireUnchanged(files: readonly HostFile[]): void {
  if (files.some(hasChanged)) throw new ChangedMeanwhile();
}

function hasChanged(file: HostFile): boolean {
  const stats = lstatSync(toBuffer(file.hostPath), { throwIfNoEntry: false });
  return !stats || (!stats.isDirectory() && stampOf({ ...file, stats }) !== stampOf(file));
}
