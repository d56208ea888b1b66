import { type Entry, generatedDirectory, generatedLink, type Metadata } from "../fileset/entry.js";
import type { BytePath } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import type { AvailableFiles, Found } from "../needs/available-files.js";

/** How far a path that a run used leads among the files that were there before. */
export interface Reached extends Found {
  /** False if the run made the file. `entry` is then the last directory or link on the way to it. */
  readonly existed: boolean;
}

const MADE = { how: "made by the run" };
/** A run starts with these empty, whatever builds left there. */
const SCRATCH = /^(var\/)?tmp\//;

/** Resolves the paths in a log. A link that the run made is followed, and anything else unknown counts as its directory. */
export class RunPaths {
  constructor(
    private readonly available: AvailableFiles,
    private readonly madeLinks: ReadonlyMap<BytePath, BytePath>,
  ) {}

  /** Keys the links by their real paths, since a log has them as they were written. */
  static async of(available: AvailableFiles, links: Iterable<readonly [BytePath, BytePath]>): Promise<RunPaths> {
    const made = new Map<BytePath, BytePath>();
    const paths = new RunPaths(available, made);
    for (const [path, target] of links) made.set(await paths.realPath(path, { followLast: false }), target);
    return paths;
  }

  async reach(path: BytePath, options: { followLast?: boolean } = {}): Promise<Reached | undefined> {
    const via: Entry[] = [];
    const end = await resolvePath({ stat: (step) => this.#stat(step, via) }, path, options);
    const entry = via.pop();
    return entry && { entry, via, existed: `/${entry.path}` === end?.path };
  }

  async realPath(path: BytePath, options: { followLast?: boolean } = {}): Promise<BytePath> {
    return (await resolvePath({ stat: (step) => this.#stat(step, []) }, path, options))?.path ?? path;
  }

  async #stat(path: BytePath, visited: Entry[]): Promise<Metadata> {
    const entry = path === "/" ? undefined : await this.available.entryAt(path);
    if (entry !== undefined && !(entry.origin.kind === "os" && SCRATCH.test(entry.path))) {
      visited.push(entry);
      return entry;
    }
    const target = this.madeLinks.get(path);
    return target === undefined ? generatedDirectory(path, MADE) : generatedLink(path, target, MADE);
  }
}
