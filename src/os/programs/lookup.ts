import type { Entry } from "../../fileset/entry.js";
import type { PathTest } from "../../fileset/glob.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, isWithin, nameOf } from "../../fileset/paths.js";
import { entryOf, type Resolved, resolvePath } from "../../fileset/resolve.js";
import { AvailableFiles, isExcluded } from "../../needs/available-files.js";
import type { DetectorContext } from "../../needs/detectors/detector.js";
import { detectLibraries } from "../../needs/detectors/elf.js";
import { detectInterpreters } from "../../needs/detectors/script.js";
import type { Inspection } from "../../needs/inspect.js";
import { Loaders } from "../../needs/loader/loaders.js";
import type { Need } from "../../needs/need.js";
import { isSharedDirectory } from "../packages/generated-directories.js";
import { isExportable } from "../packages/generated-files.js";
import { needsRecommended } from "./conventions.js";
import { kindOf } from "./file-kinds.js";
import type { PackageScope } from "./scope.js";
import { isAtLeast, type Wanted } from "./wanted.js";

/** A wanted file that exists and could work. */
export interface Candidate {
  readonly wanted: Wanted;
  readonly found: Resolved;
  readonly entry: Entry;
  readonly inspection: Inspection;
  /** Its loader, libraries and interpreter. */
  readonly needs: readonly Wanted[];
  /** What lies below a directory, if that is wanted. */
  readonly contents: readonly BytePath[];
}

/** Looks wanted files up among the packages of a scope. */
export class Lookup {
  readonly #context: DetectorContext;
  readonly #entries = new Map<BytePath, Entry>();
  readonly #needs = new Map<Entry, Promise<Need[]>>();

  constructor(
    private readonly scope: PackageScope,
    private readonly excludes: PathTest,
  ) {
    const available = AvailableFiles.ofRoot(scope.files);
    this.#context = { available, loaders: new Loaders(available, excludes, needsRecommended) };
  }

  async candidateFor(wanted: Wanted): Promise<Candidate | undefined> {
    const found = (await resolvePath(this.scope.files, wanted.path)) ?? (await this.#danglingLink(wanted.path));
    if (found === undefined) return undefined;
    const names = [found.path, this.scope.installation.merged(wanted.path)];
    if (names.some((path) => this.excludes(path.slice(1)))) return undefined;
    const entry = remembered(this.#entries, found.path, () =>
      entryOf(this.#context.available.root, found.path, found.metadata, wanted.reason),
    );
    const inspection = await this.#context.available.inspect(entry);
    const isCode = (inspection.elf ?? inspection.script) !== undefined;
    if (isCode && wanted.need === "data") return undefined;
    const needs = isCode ? await this.#needsOf(entry, wanted) : [];
    return needs && { wanted, found, entry, inspection, needs, contents: await this.#contentsOf(found, wanted) };
  }

  /** A link to a log or a socket dangles in the build root too, and is kept. One to another package's file is not. */
  async #danglingLink(path: BytePath): Promise<Resolved | undefined> {
    const { files, installation } = this.scope;
    const link = await resolvePath(files, path, { followLast: false });
    const leadsToState = /(^|\/)(dev|proc|run|var|tmp)\//.test(link?.metadata.link ?? "");
    return leadsToState && !(await resolvePath(installation.files, path)) ? link : undefined;
  }

  async #contentsOf({ path, metadata, links }: Resolved, wanted: Wanted): Promise<BytePath[]> {
    // A package that links to a directory means its contents, unless the link leads back up or to the manuals.
    const link = links.find((one) => one.path === wanted.path);
    const isLinked =
      link !== undefined &&
      !isWithin(link.path, path) &&
      path.lastIndexOf("/") > 0 &&
      !isSharedDirectory(path) &&
      kindOf(path) !== "documentation";
    if (metadata.type !== "directory" || !(wanted.contents || isLinked)) return [];
    const isWanted = (name: BytePath): boolean => {
      const inside = `${path}/${name}`;
      const owner = this.scope.ownerOf(`${path}/${name}`);
      // An unlisted subdirectory is another package's work, as /etc/ssl/certs/java is.
      if (owner === undefined) return wanted.contents === "all" && !name.includes("/") && isExportable(inside);
      const kind = kindOf(inside);
      if (kind === "spare") return wanted.contents !== undefined && kindOf(path) === "spare";
      return kind === "run time" || kind === "on demand" || (kind === "development" && owner.name.endsWith("-dev"));
    };
    return [...(await this.scope.files.walk(path)).keys()].filter(isWanted).map((name) => `${path}/${name}`);
  }

  /** Undefined for a plug-in or a script that cannot work, as when its package only recommends what it needs. */
  async #needsOf(entry: Entry, { need }: Wanted): Promise<Wanted[] | undefined> {
    const needs = await remembered(this.#needs, entry, async () =>
      (await Promise.all([detectLibraries, detectInterpreters].map((detect) => detect(entry, this.#context)))).flat(),
    );
    const wanted: Wanted[] = [];
    for (const one of needs) {
      if (one.kind === "needed" && !isExcluded(one.found, this.excludes)) {
        const reason = { how: one.how, by: one.by.path };
        const theirs = one.how === "interpreter of" && isAtLeast(need, "certain") ? "certain" : "likely";
        for (const { path } of [...one.found.via, one.found.entry].toReversed())
          wanted.push({ path: `/${path}`, reason, need: theirs });
      } else if (one.kind === "missing") {
        const loaded = one.forPlugin ? this.#privateLibrary(one.name, entry) : undefined;
        if (loaded) wanted.push({ path: loaded, reason: { how: "needed by", by: one.by.path }, need: "optional" });
        else if (need !== "named") return undefined;
      }
    }
    return wanted;
  }

  /** A library off the loader's path, such as libjvm.so, which the program loads before its plug-ins. */
  #privateLibrary(name: BytePath, plugin: Entry): BytePath | undefined {
    const { scope } = this;
    const owner = scope.ownerOf(`/${plugin.path}`);
    const near = owner ? [owner, ...scope.dependenciesOf(owner)] : [];
    return near.flatMap((one) => scope.pathsOf(one, "run time")).find((path) => nameOf(path) === name);
  }
}
