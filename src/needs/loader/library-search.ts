import { posix } from "node:path";
import { type Entry, generatedLink } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf } from "../../fileset/paths.js";
import type { AvailableFiles, Found } from "../available-files.js";
import type { ElfMachine } from "../elf/layout.js";
import { canLoad } from "../elf/machines.js";
import type { Inspection } from "../inspect.js";
import type { LoadedObject, Loader } from "./loader.js";

export interface Library extends Found, Inspection {
  /** The directory in which it was found, which is its `$ORIGIN`. */
  readonly directory: BytePath;
  /** Set if the loader of an export reaches it by a link that mkhere makes. */
  readonly linked?: boolean;
}

/** Finds libraries as one loader does for one machine. */
export class LibrarySearch {
  readonly #files = new Map<BytePath, Promise<Library | undefined>>();
  readonly #standardLibraries = new Map<BytePath, Promise<Library | undefined>>();
  readonly #variantDirectories = new Map<BytePath, Promise<BytePath[]>>();

  private constructor(
    private readonly available: AvailableFiles,
    readonly loader: Loader,
    private readonly machine: ElfMachine,
    /** The searched directories that exist, each under one name, and whether each is a standard one. */
    private readonly directories: ReadonlyMap<BytePath, boolean>,
    /** The standard directory in which mkhere makes links. */
    private readonly linkDirectory: BytePath,
  ) {}

  static async of(available: AvailableFiles, loader: Loader, machine: ElfMachine): Promise<LibrarySearch> {
    const realPaths = (paths: readonly BytePath[]) =>
      Promise.all(paths.map(async (path) => (await available.find(path))?.entry.path));
    const [standard, searched] = await Promise.all([realPaths(loader.standard), realPaths(loader.searched)]);
    const directories = new Map<BytePath, boolean>();
    for (const real of searched) {
      if (real !== undefined)
        directories.set(loader.standard[standard.indexOf(real)] ?? `/${real}`, standard.includes(real));
    }
    return new LibrarySearch(available, loader, machine, directories, standard.find((real) => real) ?? "usr/lib");
  }

  async find(name: BytePath, object: LoadedObject): Promise<Library | undefined> {
    if (name.includes("/")) {
      const own = this.loader.ownFile(name, object);
      return own && this.#at(own.path);
    }
    for (const { path, reliable } of this.loader.ownDirectories(object)) {
      const library = await this.#at(`${path}/${name}`);
      if (library === undefined) continue;
      const built = object.entry.origin.kind === "recipe" ? await this.#builtInPlaceOf(name, library) : undefined;
      return built ?? (reliable ? library : this.#withFallback(name, library));
    }
    return this.loader.searchesStandardFor(object) ? this.findStandard(name) : undefined;
  }

  /** A tree's copy is preferred to the OS's, as it did when the program was linked. */
  findStandard(name: BytePath): Promise<Library | undefined> {
    return remembered(this.#standardLibraries, name, async () => {
      const candidates = [...this.directories].map(async ([directory, isStandard]) => {
        const library = await this.#at(`${directory}/${name}`);
        return library === undefined || isStandard ? library : this.#withLink(name, library);
      });
      return this.available.nearest(await Promise.all(candidates));
    });
  }

  /** The builds of a library for newer processors. Which one is loaded depends on where the export runs. */
  async variantsOf(name: BytePath, { directory }: Library): Promise<Library[]> {
    if (this.loader.variantsIn === undefined) return [];
    const parent = `${directory}/${this.loader.variantsIn}`;
    const levels = await remembered(this.#variantDirectories, parent, () => this.available.namesIn(parent));
    if (levels.length === 0) return [];
    const variants = await Promise.all(levels.map((level) => this.#at(`${parent}/${level}/${name}`)));
    return variants.filter((variant) => variant !== undefined);
  }

  #at(path: BytePath): Promise<Library | undefined> {
    return remembered(this.#files, path, async () => {
      const found = await this.available.find(path);
      if (found === undefined) return undefined;
      const { elf, damage } = await this.available.inspect(found.entry);
      const fits = elf === undefined ? damage !== undefined : canLoad(this.machine, elf.machine);
      return fits ? { ...found, elf, damage, directory: parentOf(path) } : undefined;
    });
  }

  /** Build tools record the OS's directories in an RPATH. Without the OS's copy, the loader goes on to a tree's. */
  async #builtInPlaceOf(name: BytePath, library: Library): Promise<Library | undefined> {
    const standard = library.entry.origin.kind === "os" ? await this.findStandard(name) : undefined;
    return standard?.entry.origin.kind === "recipe" ? standard : undefined;
  }

  /** Makes a library reachable from a standard directory too, unless that would hide another of the same name. */
  async #withFallback(name: BytePath, library: Library): Promise<Library> {
    const standard = await this.findStandard(name);
    if (standard === undefined) return this.#withLink(name, library);
    if (standard.entry.path !== library.entry.path) return library;
    return { ...library, via: [...library.via, ...standard.via], linked: standard.linked };
  }

  /** Unlike a cache, links add up when exports are concatenated or installed over each other. */
  #withLink(name: BytePath, library: Library): Library {
    const target = posix.relative(`/${this.linkDirectory}`, `/${library.entry.path}`);
    const link: Entry = generatedLink(`${this.linkDirectory}/${name}`, target, library.entry.reason);
    return { ...library, via: [...library.via, link], linked: true };
  }
}
