import { posix } from "node:path";
import { type Entry, type FileSet, generatedLink } from "../entry.js";
import type { FileReader } from "../file-tree.js";
import { type BytePath, parentOf, partsOf } from "../paths.js";

const CANDIDATES = ["bin", "lib", "lib32", "lib64", "libo32", "libx32", "sbin"];

export interface MergedFiles {
  readonly files: FileSet;
  /** Entries dropped in a collision, such as `bin/x` where `usr/bin/x` exists too. They have the merged path. */
  readonly displaced: readonly Entry[];
}

/** The top-level directories that are links into `/usr`. */
export class MergedUsr {
  constructor(private readonly names: ReadonlySet<BytePath>) {}

  static async of(root: FileReader): Promise<MergedUsr> {
    const found = await Promise.all(CANDIDATES.map((name) => root.stat(`/${name}`)));
    const isMerged = (name: string, at: number) => partsOf(found[at]?.link ?? "").join("/") === `usr/${name}`;
    return new MergedUsr(new Set(CANDIDATES.filter(isMerged)));
  }

  /** Where an archive stores a relative path. */
  pathOf(path: BytePath): BytePath {
    return this.names.has(topOf(path)) ? `usr/${path}` : path;
  }

  /** Moves the files of one tree into `usr`. `whole` is that tree, if `files` is only a part of it. */
  merge(files: FileSet, whole: FileSet = files): MergedFiles {
    const moved = new Set([...this.names].filter((name) => whole.get(name)?.type === "directory"));
    const stays = (entry: Entry) => this.#place(entry, moved) === entry && !this.#joinsBothNames(entry);
    if ([...files.values()].every(stays)) return { files, displaced: [] };
    const merged = new Map<BytePath, Entry>();
    const displaced: Entry[] = [];
    for (const original of files.values()) {
      const entry = this.#place(original, moved);
      if (this.#joinsBothNames(original)) continue;
      const existing = merged.get(entry.path);
      const wins = existing === undefined || takesPrecedence(entry, existing, entry.path === original.path);
      if (wins) merged.set(entry.path, entry);
      const loser = wins ? existing : entry;
      if (loser !== undefined && loser.type !== "directory") displaced.push(loser);
    }
    return { files: merged, displaced };
  }

  /** The links, such as `bin -> usr/bin`, whose targets are in `files`. Scripts and loaders use both names. */
  linksFor(files: FileSet): Entry[] {
    return [...this.names]
      .filter((name) => files.has(`usr/${name}`) && !files.has(name))
      .map((name) => generatedLink(name, `usr/${name}`, { how: "part of the merged /usr" }));
  }

  #place(entry: Entry, moved: ReadonlySet<BytePath>): Entry {
    const path = this.pathOf(entry.path);
    const link = entry.link && this.#retarget(entry.path, entry.link, moved);
    return path === entry.path && link === entry.link ? entry : { ...entry, path, link };
  }

  /** A `..` that leaves a moved directory now ends in `usr`, so the link needs one more `..`. */
  #retarget(path: BytePath, link: BytePath, moved: ReadonlySet<BytePath>): BytePath {
    const position = link.startsWith("/") ? [] : partsOf(parentOf(path));
    let inUsr = this.names.has(path) && !link.startsWith("/");
    const steps: BytePath[] = [];
    for (const step of link.split("/")) {
      if (step !== "" && step !== ".") {
        if (inUsr && !this.names.has(step)) steps.push("..");
        inUsr = step === ".." && position.length === 1 && moved.has(position[0] ?? "");
        if (step === "..") position.pop();
        else position.push(step);
      }
      steps.push(step);
    }
    return (inUsr ? [...steps, ".."] : steps).join("/");
  }

  /** After the merge, a compatibility link such as `bin/x -> /usr/bin/x` would point to itself. */
  #joinsBothNames({ path, link }: Entry): boolean {
    const target = link === undefined ? path : posix.resolve(`/${parentOf(path)}`, link).slice(1);
    return target !== path && this.pathOf(target) === this.pathOf(path);
  }
}

function topOf(path: BytePath): BytePath {
  const slash = path.indexOf("/");
  return slash < 0 ? path : path.slice(0, slash);
}

/** A directory wins, so that its contents are kept. Otherwise the entry that was already under `usr` does. */
function takesPrecedence(entry: Entry, existing: Entry, wasInUsr: boolean): boolean {
  return (entry.type === "directory") === (existing.type === "directory") ? wasInUsr : entry.type === "directory";
}
