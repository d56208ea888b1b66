import type { Entry, Metadata, Origin, Reason } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import type { BytePath } from "../../fileset/paths.js";
import { entryOf, type Resolved, resolvePath } from "../../fileset/resolve.js";

/** Why a file is taken, and its package where that is known already. */
export interface Provenance {
  readonly reason: Reason;
  readonly origin?: Origin;
}

const UNATTRIBUTED: Origin = { kind: "os" };

/**
 * The files that an OS target has chosen so far. A path keeps the provenance that it was first added with.
 * Look files up concurrently, but add them in a fixed order, so that `why` does not depend on timing.
 */
export class FileCollector {
  readonly entries = new Map<BytePath, Entry>();
  readonly #walked = new Set<BytePath>();

  constructor(readonly files: FileReader) {}

  /** All paths here are absolute and real. */
  get(path: BytePath): Entry | undefined {
    return this.entries.get(path.slice(1));
  }

  /** `contentAt` is where the bytes are, if the file is exported under another name than it has. */
  add(path: BytePath, metadata: Metadata, { reason, origin }: Provenance, contentAt: BytePath = path): void {
    if (path === "/" || this.get(path) !== undefined) return;
    // Packages share directories, so a directory is attributed to none.
    const tree = { files: this.files, base: "", origin: (metadata.type !== "directory" && origin) || UNATTRIBUTED };
    const entry = entryOf(tree, contentAt, metadata, reason);
    this.entries.set(path.slice(1), contentAt === path ? entry : { ...entry, path: path.slice(1) });
  }

  /** A file and each link on the way to it. */
  addResolved({ path, metadata, links }: Resolved, provenance: Provenance): void {
    let reason = provenance.reason;
    for (const link of links) {
      this.add(link.path, link.metadata, { reason });
      // A link such as `/lib` is on the way to many files, so it is not given as their reason.
      if (link.path.lastIndexOf("/") > 0) reason = { how: "linked to by", by: link.path.slice(1) };
    }
    this.add(path, metadata, { ...provenance, reason });
  }

  /** Adds these paths, the targets of symlinks and the contents of directories, recursively. */
  async addDeeply(paths: readonly BytePath[], reason: Reason): Promise<void> {
    for (let round = paths.map((path) => ({ path, reason, named: true })); round.length > 0; ) {
      const found = await Promise.all(round.map(async (one) => ({ ...one, end: await this.#follow(one.path) })));
      const directories: BytePath[] = [];
      for (const { path, reason, named, end } of found) {
        if (end === undefined) continue;
        this.addResolved(end, { reason });
        // A link to one of its own ancestors would add that whole tree: follow it only if the user named it.
        const leadsUp = end.path === "/" || path.startsWith(`${end.path}/`);
        if (end.metadata.type === "directory" && (named || !leadsUp)) directories.push(end.path);
      }
      round = (await this.#addContents(directories)).map((path) => ({ path, reason, named: false }));
    }
  }

  /** Resolves to the final target, or to the link itself if it dangles. */
  async #follow(path: BytePath): Promise<Resolved | undefined> {
    return (await resolvePath(this.files, path)) ?? resolvePath(this.files, path, { followLast: false });
  }

  /** Returns the symlinks that it added. */
  async #addContents(directories: readonly BytePath[]): Promise<BytePath[]> {
    const fresh = directories.toSorted().filter((directory) => this.#markWalked(directory));
    const walks = await Promise.all(fresh.map(async (at) => [at, await this.files.walk(at)] as const));
    const links: BytePath[] = [];
    for (const [directory, below] of walks) {
      const provenance = {
        reason: directory === "/" ? { how: "inside /" } : { how: "inside", by: directory.slice(1) },
      };
      for (const [name, metadata] of below) {
        const path = directory === "/" ? `/${name}` : `${directory}/${name}`;
        this.add(path, metadata, provenance);
        if (metadata.type === "symlink") links.push(path);
      }
    }
    return links;
  }

  /** False if the directory, or one above it, has been walked. */
  #markWalked(directory: BytePath): boolean {
    for (let end = directory.length; end >= 0; end = end === 0 ? -1 : directory.lastIndexOf("/", end - 1)) {
      if (this.#walked.has(directory.slice(0, end) || "/")) return false;
    }
    this.#walked.add(directory);
    return true;
  }
}
