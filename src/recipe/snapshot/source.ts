// A build never sees the files of its source, which the user and other calls may change. It sees a snapshot of them.

import { existsSync } from "node:fs";
import { fingerprint } from "../../digest.js";
import { type HostFile, isOutsideGit, isPlain, walkHost } from "../../fileset/host-files.js";
import { type BytePath, parentsOf } from "../../fileset/paths.js";
import { digestsOfFiles } from "../../home/file-digests.js";
import type { Home } from "../../home/home.js";

/** By path, sorted: "folder", "link TARGET", or "file" or "program" with a digest. It leaves out times and `.git`. */
export type SourceListing = ReadonlyMap<BytePath, string>;

/** A source as it was at one moment. */
export interface SourceSnapshot {
  readonly listing: SourceListing;
  readonly digest: string;
}

/** The names of files that editors make and delete as they go. */
export const EDITOR_FILE = /^(\.#.*|#.*#|.*~|\..*\.sw[a-p]|\.DS_Store)$/;

/** Files of the host that snapshots are taken of: a checkout in the home, or a folder of the user's. */
export class Source {
  #last?: SourceListing;

  constructor(
    private readonly home: Home,
    readonly path: string,
    /** Lists them as they are now. A build also gets a checkout's history, which is no part of its snapshot. */
    readonly walk: (which: "files" | "with history") => HostFile[],
    /** `key` says under what the digests are remembered. With `readsOnce`, only sending it reads it again in a call. */
    private readonly options: { readonly key: unknown; readonly readsOnce?: boolean },
  ) {}

  get listing(): SourceListing {
    return (this.options.readsOnce && this.#last) || this.listingOf(this.walk("files"));
  }

  /** Of files that `walk` has just given. */
  listingOf(files: readonly HostFile[]): SourceListing {
    const own = files.filter(isOutsideGit);
    this.#last = this.#describe(own, "source");
    return this.#last;
  }

  historyOf(files: readonly HostFile[]): SourceListing {
    return this.#describe(
      files.filter((file) => !isOutsideGit(file)),
      "history",
    );
  }

  #describe(files: readonly HostFile[], part: string): SourceListing {
    const regular = files.filter(({ stats }) => stats.isFile());
    const digests = digestsOfFiles(this.home, [part, this.options.key], regular);
    const describe = ({ hostPath, stats, link }: HostFile): string => {
      if (!stats.isFile()) return link === undefined ? "folder" : `link ${link}`;
      const digest = Buffer.from(digests.get(hostPath) ?? "", "hex").toString("base64url");
      return `${stats.mode & 0o100 ? "program" : "file"} ${digest}`;
    };
    return new Map(files.map((file) => [file.path, describe(file)]));
  }
}

/** A source that mkhere has fetched into the home. */
export function checkoutOf(home: Home, folder: string): Source {
  const path = home.path("src", folder);
  const walk: Source["walk"] = (which) => {
    const keeps = (file: HostFile): boolean => isPlain(file) && (which !== "files" || isOutsideGit(file));
    return existsSync(path) ? walkHost(path, keeps) : [];
  };
  return new Source(home, path, walk, { key: folder });
}

/** Chooses some files of a source. */
export type Narrowing = (whole: SourceListing) => Iterable<BytePath>;

/** With `only`, it has just the chosen files, and their folders. */
export function snapshotOf(whole: SourceListing, only?: Narrowing): SourceSnapshot {
  const listing = only ? narrowed(whole, new Set(only(whole))) : whole;
  return { listing, digest: fingerprint([...listing]) };
}

function narrowed(listing: SourceListing, files: ReadonlySet<BytePath>): SourceListing {
  const folders = parentsOf(files);
  return new Map([...listing].filter(([path]) => files.has(path) || folders.has(path)));
}
