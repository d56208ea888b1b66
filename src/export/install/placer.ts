import { chmodSync, closeSync, linkSync, openSync, renameSync, symlinkSync, writeSync } from "node:fs";
import { codeOf, unlessFailing } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { isWithin, parentOf, toBuffer } from "../../fileset/paths.js";
import { removePath } from "../../remove.js";
import type { Reporter } from "../../reporter.js";
import { partialName } from "../output/partial.js";
import type { Attributes } from "./attributes.js";
import type { Folder, Place } from "./folder.js";
import { mergeDirectory } from "./merge.js";
import { directoryInTheWay } from "./obstacles.js";

/**
 * Writes entries into a folder. Each is created under a temporary name and then renamed, so no file is ever
 * incomplete, and an existing symlink or hard link is replaced and not written through.
 * The calls are synchronous: for small files that is several times faster than the thread pool.
 */
export class Placer {
  #open: { entry: Entry; fd: number; left: number } | undefined;
  #partial: Buffer | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly attributes: Attributes,
    private readonly reporter: Reporter,
  ) {}

  symlink(entry: Entry): void {
    const place = this.folder.placeFor(entry.path);
    const link = entry.link ?? "";
    if (this.folder.stat(place)?.isDirectory() && !this.folder.removeDirectory(place)) {
      const target = this.folder.follow(parentOf(place), link);
      // The folder has the link the other way round, so both names lead to one directory already.
      if (target === place) return;
      if (target === undefined || isWithin(target, place) || !this.folder.canBeDirectory(target)) {
        throw directoryInTheWay(this.folder, place);
      }
      for (const kept of mergeDirectory(this.folder, place, target)) {
        const from = this.folder.describe(place);
        const to = this.folder.describe(kept);
        this.reporter.note(`${from} became a link; one of its files clashed with another, and was renamed to ${to}`);
      }
    }
    const partial = this.#begin(entry);
    symlinkSync(toBuffer(link), partial);
    this.#complete(entry, partial);
  }

  /** A FIFO or a device. It is made at the top, since a program's arguments cannot hold every name. */
  node(entry: Entry): void {
    this.#partial = this.folder.onHost(`${this.folder.directoryFor("")}/${partialName()}`);
    if (this.attributes.makeNode(entry, this.#partial.toString())) this.#complete(entry, this.#partial);
  }

  hardLink(entry: Entry, original: Entry): void {
    const partial = this.#begin(entry);
    linkSync(this.folder.onHost(this.folder.placeFor(original.path)), partial);
    this.#rename(entry, partial);
    // rename(2) does nothing if both names are already the same inode.
    removePath(partial);
  }

  /** Starts a regular file, which is complete once `write` has had all of its bytes. */
  file(entry: Entry): void {
    this.#open = { entry, fd: openSync(this.#begin(entry), "wx", 0o600), left: entry.size };
    this.write(Buffer.alloc(0));
  }

  write(bytes: Buffer): void {
    const open = this.#open;
    const partial = this.#partial;
    if (open === undefined || partial === undefined) throw new Error("bytes arrived before their entry");
    for (let at = 0; at < bytes.length; ) at += writeSync(open.fd, bytes, at);
    open.left -= bytes.length;
    if (open.left > 0) return;
    this.#open = undefined;
    closeSync(open.fd);
    this.#complete(open.entry, partial);
  }

  /** Last, and children first: writing into a directory changes its time, and its mode may forbid it. */
  closeDirectories(entries: readonly Entry[]): void {
    const wanted = new Map<Place, Entry | number>();
    const places = entries.map((entry) => [this.folder.placeFor(entry.path), entry] as const);
    for (const [place, known] of [...this.folder.unlocked, ...places]) wanted.set(place, known);
    for (const [place, known] of [...wanted].sort(([a], [b]) => (a < b ? 1 : -1))) {
      if (!this.folder.stat(place)?.isDirectory()) continue;
      if (typeof known === "number") chmodSync(this.folder.onHost(place), known);
      else this.attributes.apply(known, this.folder.onHost(place));
    }
  }

  /** Removes the incomplete file, if any. */
  abandon(): void {
    if (this.#open) closeSync(this.#open.fd);
    // If this fails, creating it failed too, and the caller is about to throw that error.
    unlessFailing(() => this.#partial && removePath(this.#partial));
  }

  #begin(entry: Entry): Buffer {
    this.#partial = this.folder.onHost(`${this.folder.directoryFor(parentOf(entry.path))}/${partialName()}`);
    return this.#partial;
  }

  #complete(entry: Entry, partial: Buffer): void {
    this.attributes.apply(entry, partial);
    this.#rename(entry, partial);
  }

  #rename(entry: Entry, partial: Buffer): void {
    const place = this.folder.placeFor(entry.path);
    try {
      renameSync(partial, this.folder.onHost(place));
    } catch (error) {
      if (codeOf(error) !== "EISDIR") throw error;
      if (!this.folder.removeDirectory(place)) throw directoryInTheWay(this.folder, place);
      renameSync(partial, this.folder.onHost(place));
    }
    this.#partial = undefined;
  }
}
