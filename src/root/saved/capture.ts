// Takes a layer out of a container: what has changed in it, or all of its files.

import type { RunningContainer } from "../../container/running-container.js";
import { encode, paddingAfter } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import { hardLinksOf, originalOf, storedSize } from "../../export/stream/hard-links.js";
import { isInjected, KERNEL_MOUNTS } from "../../fileset/container-paths.js";
import type { Entry, Metadata } from "../../fileset/entry.js";
import { type BytePath, parentsOf } from "../../fileset/paths.js";
import { SILENT } from "../../reporter.js";
import { throughExec } from "../tar-source.js";
import type { LayerFile, LayerIndex } from "./layer.js";

/** By relative path: a letter for the file's type, and then text that changes whenever the file does. */
export type Stamps = ReadonlyMap<BytePath, string>;

export interface CapturedLayer extends Pick<LayerIndex, "isWhole" | "files"> {
  readonly size: number;
  readonly tar: AsyncIterable<Buffer>;
}

/** An image has these as empty directories. */
const MOUNT_POINTS = [...KERNEL_MOUNTS, "/dl", "/src", "/build", "/tree"];

export async function stampsOfAllFiles({ files }: RunningContainer): Promise<Stamps> {
  const found = await files.run(["find", "/", "-xdev", "-printf", "%P\\0%y %i %s %C@\\0"], "list the root's files");
  const stamps = new Map<BytePath, string>();
  for (const [, path = "", stamp = ""] of found.toString("latin1").matchAll(/([^\0]*)\0([^\0]*)\0/g)) {
    if (path !== "" && (!isInjected(`/${path}`) || MOUNT_POINTS.includes(`/${path}`))) stamps.set(path, stamp);
  }
  return stamps;
}

/** A layer cannot take files away. So if one is gone since `before`, or without that, the layer is a whole one. */
export async function captureLayer(running: RunningContainer, before?: Stamps): Promise<CapturedLayer> {
  const now = await stampsOfAllFiles(running);
  const isWhole = !before || [...before].some(([path, stamp]) => now.get(path)?.[0] !== stamp[0]);
  const changed = [...now.keys()].filter((path) => isWhole || before.get(path) !== now.get(path));
  const paths = [...new Set([...changed, ...parentsOf(changed)])].sort();
  const found = await Promise.all(paths.map((path) => running.files.stat(`/${path}`)));
  const described = paths.flatMap((path, at) => (found[at] ? [[path, found[at]] as const] : []));
  const entries = described.map(([path, metadata]) => entryFor(path, metadata));
  const { offsets, size } = layOut(entries);
  const files = described.map(([path, metadata], at): [BytePath, LayerFile] => [
    path,
    { ...metadata, offset: offsets[at] },
  ]);
  const job = { entries, source: throughExec(running), reporter: SILENT, signal: running.workspace.signal };
  return { isWhole, files, size, tar: encode(job, tar) };
}

function entryFor(path: BytePath, metadata: Metadata): Entry {
  const content = metadata.type === "file" ? ({ in: "root", path: `/${path}` } as const) : undefined;
  return { ...metadata, path, content, origin: { kind: "os" }, reason: { how: "in the root" } };
}

/** Where the tar of these entries has the bytes of each regular file. */
function layOut(entries: readonly Entry[]): { offsets: (number | undefined)[]; size: number } {
  const links = hardLinksOf(entries);
  const headerOf = tar.headers(links);
  const starts = new Map<Entry, number>();
  let size = 0;
  for (const entry of entries) {
    size += headerOf(entry).length;
    if (entry.type === "file") starts.set(entry, size);
    size += storedSize(entry, links);
    size += paddingAfter(size, tar.alignment);
  }
  const offsets = entries.map((entry) => starts.get(originalOf(entry, links) ?? entry));
  return { offsets, size: size + tar.trailer(size).length };
}
