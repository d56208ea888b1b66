import { isInjected } from "../fileset/container-paths.js";
import type { Entry, FileSet, Origin } from "../fileset/entry.js";
import { EntryBytes } from "../fileset/entry-bytes.js";
import { fileSetOf } from "../fileset/file-set.js";
import type { FileReader, FileTree } from "../fileset/file-tree.js";
import type { PathTest } from "../fileset/glob.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, nameOf, parentOf } from "../fileset/paths.js";
import { entryOf, resolvePath } from "../fileset/resolve.js";
import type { Elf } from "./elf/elf.js";
import { type Inspection, inspect } from "./inspect.js";

const MAX_CONFIGURATION_BYTES = 1024 * 1024;
const NAME_MAX = 255;

/** The file that a path resolves to. */
export interface Found {
  readonly entry: Entry;
  /** What else the path needs in order to work: its links, and the directories that it leaves by `..`. */
  readonly via: readonly Entry[];
}

export function isExcluded({ entry, via }: Found, excludes: PathTest): boolean {
  return excludes(entry.path) || via.some(({ path }) => excludes(path));
}

/** The build root's shell shows which architecture and loader its programs have. */
export async function nativeProgram(root: FileReader): Promise<Elf | undefined> {
  const available = AvailableFiles.ofRoot(root);
  const shell = await available.find("/bin/sh");
  return shell && (await available.inspect(shell.entry)).elf;
}

/**
 * The files that an export could hold, as one file system: the selected files on top, then the recipes' trees,
 * nearest dependency first, then the build root. Each answer of the root is cached.
 */
export class AvailableFiles {
  readonly #rootEntries = new Map<BytePath, Promise<Entry | undefined>>();
  readonly #resolved = new Map<BytePath, Promise<Found | undefined>>();
  readonly #inspections = new Map<Entry, Promise<Inspection>>();

  constructor(
    readonly selected: FileSet,
    readonly trees: readonly { readonly origin: Origin; readonly files: FileSet }[],
    readonly root: FileTree,
    private readonly bytes = new EntryBytes(root, []),
  ) {}

  /** The build root alone. */
  static ofRoot(files: FileReader): AvailableFiles {
    return new AvailableFiles(new Map(), [], { files, base: "", origin: { kind: "os" } });
  }

  /** These files over those of `root`. */
  static ofExport(entries: readonly Entry[], root: FileTree): AvailableFiles {
    const files = fileSetOf(entries);
    return new AvailableFiles(files, [{ origin: { kind: "generated" }, files }], root);
  }

  /** Resolves an absolute path, following all links. */
  find(path: BytePath): Promise<Found | undefined> {
    return remembered(this.#resolved, path, async () => {
      const visited: Entry[] = [];
      const stat = async (step: BytePath) => {
        const entry = await this.entryAt(step);
        if (entry !== undefined) visited.push(entry);
        return entry;
      };
      const entry = (await resolvePath({ stat }, path)) && visited.pop();
      if (entry === undefined) return undefined;
      const holdsAnother = ({ path }: Entry) => [...visited, entry].some((other) => parentOf(other.path) === path);
      return { entry, via: visited.filter((step) => step.path !== entry.path && !holdsAnother(step)) };
    });
  }

  /** Of several candidates, the one from the nearest tree, or else the first. */
  nearest<Candidate extends Found>(candidates: readonly (Candidate | undefined)[]): Candidate | undefined {
    const present = candidates.filter((candidate) => candidate !== undefined);
    for (const { origin } of this.trees) {
      const own = present.find(({ entry }) => entry.origin === origin);
      if (own !== undefined) return own;
    }
    return present[0];
  }

  inspect(entry: Entry): Promise<Inspection> {
    return remembered(this.#inspections, entry, () =>
      inspect(entry, (at, length) => this.bytes.read(entry, at, length)),
    );
  }

  read(entry: Entry, offset: number, length: number): Promise<Buffer> {
    return this.bytes.read(entry, offset, length);
  }

  async text(entry: Entry): Promise<BytePath> {
    if (entry.type !== "file") return "";
    return (await this.bytes.read(entry, 0, Math.min(entry.size, MAX_CONFIGURATION_BYTES))).toString("latin1");
  }

  /** The names in a directory, sorted. It looks at every path of the trees, so it is for rare use. */
  async namesIn(path: BytePath): Promise<BytePath[]> {
    const directory = (await this.find(path))?.entry;
    if (directory?.type !== "directory") return [];
    const absolute = `/${directory.path}`;
    const names = new Set(!isInjected(absolute) ? await this.root.files.list(absolute) : []);
    for (const { files } of this.trees) {
      if (!files.has(directory.path)) continue;
      for (const other of files.keys()) if (parentOf(other) === directory.path) names.add(nameOf(other));
    }
    return [...names].sort();
  }

  /** Does not follow links. The path is absolute, and has none among its parents. */
  entryAt(path: BytePath): Entry | Promise<Entry | undefined> {
    const relative = path.slice(1);
    const above =
      this.selected.get(relative) ?? this.trees.find(({ files }) => files.has(relative))?.files.get(relative);
    return above ?? remembered(this.#rootEntries, path, () => this.#rootEntryAt(path));
  }

  async #rootEntryAt(path: BytePath): Promise<Entry | undefined> {
    if (isInjected(path) || nameOf(path).length > NAME_MAX || path.includes("\0")) return undefined;
    // Below a tree's directory, the root may have a link of the same name, which could lead anywhere.
    const parent = parentOf(path);
    const directory =
      parent === "" ? undefined : remembered(this.#rootEntries, parent, () => this.#rootEntryAt(parent));
    if (directory !== undefined && (await directory)?.type !== "directory") return undefined;
    const metadata = await this.root.files.stat(path);
    return metadata && entryOf(this.root, path, metadata, { how: "in the build root" });
  }
}
