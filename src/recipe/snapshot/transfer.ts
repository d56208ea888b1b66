import { randomBytes } from "node:crypto";
import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { encode } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import { installInto } from "../../export/install/install.js";
import { type Entry, generatedDirectory } from "../../fileset/entry.js";
import { type HostFile, isPlain, walkHost } from "../../fileset/host-files.js";
import { type BytePath, toBuffer } from "../../fileset/paths.js";
import { entryOf } from "../../fileset/resolve.js";
import { SILENT } from "../../reporter.js";
import { throughExec } from "../../root/tar-source.js";

/** A stamp is a digest of what a folder holds. images/programs/receive.sh keeps it in this file. */
export function stampFileOf(folder: string): string {
  return folder.replace(/[^/]+$/, ".$&.stamp");
}

export async function stampIn(running: RunningContainer, folder: string): Promise<string> {
  return (await running.files.read(stampFileOf(folder), 0, 256)).toString();
}

/** Writes paths, each ended by a zero byte, to a new file of the container, and returns where that is. */
export async function sendPathList(running: RunningContainer, paths: readonly BytePath[]): Promise<string> {
  const file = `/run/mkhere/paths-${randomBytes(8).toString("hex")}`;
  const content = toBuffer(paths.map((path) => `${path}\0`).join(""));
  await running.files.run(["dd", "status=none", `of=${file}`], "send a list of files", content);
  return file;
}

/** Replaces a folder of the container with these entries, unless it has their stamp already. */
export async function sendFolder(
  running: RunningContainer,
  folder: string,
  stamp: string,
  entries: () => Entry[],
  takesOwnershipOf?: string,
): Promise<void> {
  if (stamp !== "" && (await stampIn(running, folder)) === stamp) return;
  const input = tarOf(running, entries());
  await running.must({ command: shellProgram("receive", folder, stamp), input, takesOwnershipOf }, `write ${folder}`);
}

/** Stamps a folder that the host has just copied, so that the copy is not sent back. */
export async function stampFolder(running: RunningContainer, folder: string, stamp: string): Promise<void> {
  await running.files.run(["tee", stampFileOf(folder)], `stamp ${folder}`, Buffer.from(stamp));
}

export function tarOf(running: RunningContainer, entries: Entry[]): AsyncIterable<Buffer> {
  return encode({ entries, source: throughExec(running), reporter: SILENT, signal: running.workspace.signal }, tar);
}

export function entriesOfHost(folder: string): Entry[] {
  return walkHost(folder).filter(isPlain).map(entryOfHost);
}

export function entryOfHost({ path, hostPath, stats, link }: HostFile): Entry {
  const mtime = Math.floor(stats.mtimeMs / 1000);
  const folder = { ...generatedDirectory(path, { how: "in the source" }), mode: stats.mode & 0o777, mtime };
  if (stats.isFile()) return { ...folder, type: "file", size: stats.size, content: { in: "host", path: hostPath } };
  return link === undefined ? folder : { ...folder, type: "symlink", link };
}

/** Copies a folder of the container to a new one on the host, as plain files of the user's. */
export async function download(running: RunningContainer, folder: string, directory: string): Promise<void> {
  const tree = { files: running.files, base: folder, origin: { kind: "added" } } as const;
  const found = [...(await running.files.walk(folder))];
  const entries = found.map(([path, metadata]) => entryOf(tree, `/${path}`, metadata, { how: "fetched" }));
  const job = { entries, source: throughExec(running), reporter: SILENT, signal: running.workspace.signal };
  await installInto(job, { directory, force: false, owners: "caller" });
}
