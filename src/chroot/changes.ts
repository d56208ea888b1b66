import { chmodSync, lchownSync, utimesSync } from "node:fs";
import type { RunningContainer } from "../container/running-container.js";
import { Folder } from "../export/install/folder.js";
import { installInto } from "../export/install/install.js";
import { removePartial } from "../export/output/partial.js";
import type { Entry } from "../fileset/entry.js";
import { inOrder } from "../fileset/file-set.js";
import { type BytePath, parentOf } from "../fileset/paths.js";
import { entryOf } from "../fileset/resolve.js";
import { SILENT } from "../reporter.js";
import { throughExec } from "../root/tar-source.js";
import { COPY } from "./copy.js";

/** For each path of the copy its type letter, inode and ctime. No change to a file leaves all three the same. */
export type Stamps = ReadonlyMap<BytePath, string>;

/** It ends only once the clock has moved on, so that any later change gets another ctime. */
const LIST = /* bash */ `find "$1" -printf '%P\\0%y %i %C@\\0' && touch /run/a && until touch /run/b; [ /run/b -nt /run/a ]; do :; done`;

export async function stampsOf({ files }: RunningContainer): Promise<Stamps> {
  const fields = (await files.run(["bash", "-c", LIST, "bash", COPY], "list the files")).toString("latin1").split("\0");
  const stamps = new Map<BytePath, string>();
  for (let at = 0; at + 1 < fields.length; at += 2) stamps.set(fields[at] ?? "", fields[at + 1] ?? "");
  return stamps;
}

/** Does to the folder what was done to its copy since `before`. `provided` are paths that only the copy has. */
export async function copyChangesBack(
  running: RunningContainer,
  folder: Folder,
  before: Stamps,
  provided: readonly BytePath[],
): Promise<void> {
  const after = await stampsOf(running);
  const isDirectory = (stamps: Stamps, path: BytePath): boolean => stamps.get(path)?.[0] === "d";
  // A directory that is gone takes its contents along. It may be a link now, which must not be followed.
  const gone = [...before.keys()].filter(
    (path) => before.get(path)?.[0] !== after.get(path)?.[0] && isDirectory(after, parentOf(path)),
  );
  const changed = [...after.keys()].filter((path) => after.get(path) !== before.get(path));
  const isProvided = (path: BytePath): boolean => provided.includes(path) && after.get(path)?.[0] === "c";
  const entries = await entriesOf(
    running,
    changed.filter((path) => path !== "" && !isProvided(path)),
  );

  // What is merely deleted goes last, so that a failed copy loses no file that was only renamed.
  const replaced = gone.filter((path) => after.has(path));
  const deleted = gone.filter((path) => !after.has(path));
  remove(folder, replaced);
  const { reporter, signal } = running.workspace;
  const notesOnly = { ...SILENT, note: (message: string) => reporter.note(message) };
  const job = { entries, source: throughExec(running), reporter: notesOnly, signal };
  await installInto(job, { directory: folder.describe(""), force: false });
  remove(folder, deleted);

  const top = changed.includes("") ? await running.files.stat(COPY) : undefined;
  if (top && process.geteuid?.() === 0) lchownSync(folder.onHost(""), top.uid, top.gid);
  if (top && top.mode !== ((folder.stat("")?.mode ?? 0) & 0o7777)) chmodSync(folder.onHost(""), top.mode);
}

/** For an ordinary user, root stands for that user. */
async function entriesOf({ files }: RunningContainer, paths: readonly BytePath[]): Promise<Entry[]> {
  const tree = { files, base: COPY, origin: { kind: "added" } } as const;
  const [uid = 0, gid = 0] = process.geteuid?.() ? [process.geteuid(), process.getegid?.()] : [];
  const entries = new Map<BytePath, Entry>();
  const add = async (path: BytePath): Promise<void> => {
    const found = await files.stat(`${COPY}/${path}`);
    const metadata = found && { ...found, uid: found.uid || uid, gid: found.gid || gid };
    if (metadata) entries.set(path, entryOf(tree, `/${path}`, metadata, { how: "changed by the command" }));
  };
  await Promise.all(paths.map(add));
  return inOrder(entries);
}

/** Leaves the directories above with the modes and times that they have, even read-only ones. */
function remove(top: Folder, paths: readonly BytePath[]): void {
  const folder = new Folder(top.onHost("").toString("latin1"));
  for (const path of paths) {
    const parent = folder.directoryFor(parentOf(path));
    const stats = folder.stat(parent);
    removePartial(folder.onHost(folder.placeFor(path)));
    if (stats && [0, stats.uid].includes(process.geteuid?.() ?? 0)) {
      utimesSync(folder.onHost(parent), stats.atime, stats.mtime);
    }
  }
  for (const [place, mode] of [...folder.unlocked].reverse()) chmodSync(folder.onHost(place), mode);
}
