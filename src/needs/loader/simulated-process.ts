import { type Entry, FIXED_MTIME } from "../../fileset/entry.js";
import type { PathTest } from "../../fileset/glob.js";
import { type BytePath, parentOf } from "../../fileset/paths.js";
import { isExcluded } from "../available-files.js";
import type { Elf } from "../elf/elf.js";
import type { Need } from "../need.js";
import type { Library, LibrarySearch } from "./library-search.js";
import type { LoadedObject } from "./loader.js";

interface LibraryRequest {
  /** Alternatives, the best first. */
  readonly names: readonly BytePath[];
  readonly by: LoadedObject;
  readonly how: string;
  readonly required: boolean;
  /** Set if the C library opens it. That search ignores the RPATH and RUNPATH of `by`. */
  readonly byLibc?: boolean;
}

interface Match {
  readonly name: BytePath;
  readonly library: Library;
  readonly variants: readonly Library[];
}

/** Simulates the loader starting one program or opening one library: breadth first, each name once. */
export class SimulatedProcess {
  readonly #needs: Need[] = [];
  readonly #names = new Set<BytePath>();
  readonly #paths = new Set<BytePath>();
  readonly #first: LoadedObject;
  #atStart: LibraryRequest[] = [];
  #later: LibraryRequest[] = [];

  constructor(
    entry: Entry,
    elf: Elf,
    private readonly search: LibrarySearch,
    private readonly excludes: PathTest,
    private readonly getsRecommended: (entry: Entry) => boolean,
  ) {
    // The loader reads a program's directory from /proc, which a chroot or an initramfs may not have mounted.
    this.#first = { entry, elf, origin: `/${parentOf(entry.path)}`, originIsReliable: elf.interpreter === undefined };
    this.#add(this.#first);
  }

  /** Counts a name as loaded from the start, as the interpreter's is. */
  markLoaded(name: BytePath): void {
    this.#names.add(name);
  }

  /** Adds a module that the C library opens at run time if it is installed. */
  openModule(name: BytePath, how: string): void {
    this.#later.push({ names: [name], by: this.#first, how, required: false, byLibc: true });
  }

  async run(): Promise<Need[]> {
    while (this.#atStart.length > 0 || this.#later.length > 0) {
      const starting = this.#atStart.length > 0;
      const requests = (starting ? this.#atStart : this.#later).filter((request) => !this.#isLoaded(request));
      if (starting) this.#atStart = [];
      else this.#later = [];
      const matches = await Promise.all(requests.map((request) => this.#find(request)));
      for (const [at, request] of requests.entries())
        if (!this.#isLoaded(request)) this.#take(request, matches[at], !starting);
    }
    return this.#needs;
  }

  #isLoaded({ names }: LibraryRequest): boolean {
    return names.some((name) => this.#names.has(name) || this.search.loader.provides(name));
  }

  async #find({ names, by, byLibc }: LibraryRequest): Promise<Match | undefined> {
    for (const name of names) {
      const library = await (byLibc ? this.search.findStandard(name) : this.search.find(name, by));
      if (library !== undefined) return { name, library, variants: await this.search.variantsOf(name, library) };
    }
    return undefined;
  }

  #take({ names, by, how, required }: LibraryRequest, match: Match | undefined, isOpenedLater: boolean): void {
    if (match === undefined) {
      const forPlugin = this.#first.elf.interpreter === undefined;
      const [name = ""] = names;
      if (required)
        this.#needs.push({ kind: "missing", what: "library", name, by: by.entry, forPlugin, isOpenedLater });
      return;
    }
    const { name } = match;
    this.#names.add(name);
    this.#addConfiguration();
    for (const library of [match.library, ...match.variants]) {
      const { entry, elf, damage, directory, linked } = library;
      this.#needs.push({ kind: "needed", found: library, how, by: by.entry, soname: name });
      if (isExcluded(library, this.excludes)) continue;
      if (damage !== undefined) this.#needs.push({ kind: "damaged", entry, damage });
      if (elf !== undefined) this.#add({ entry, elf, origin: directory, originIsReliable: !linked, loadedBy: by });
    }
  }

  #addConfiguration(): void {
    const file = this.search.loader.configuration;
    if (file === undefined || this.#paths.has(file.entry.path)) return;
    this.#paths.add(file.entry.path);
    // Debian writes this file when musl is installed, so its time is that of the installation.
    const entry = file.entry.origin.kind === "os" ? { ...file.entry, mtime: FIXED_MTIME } : file.entry;
    this.#needs.push({ kind: "needed", found: { ...file, entry }, how: "search path for", by: this.#first.entry });
  }

  #add(by: LoadedObject): void {
    if (this.#paths.has(by.entry.path)) return;
    this.#paths.add(by.entry.path);
    const { soname, needed, optional, dlopens, unwinds } = by.elf;
    const { unwinder } = this.search.loader;
    if (soname !== undefined) this.#names.add(soname);
    for (const name of needed) this.#atStart.push({ names: [name], by, how: "needed by", required: true });
    for (const name of optional) this.#atStart.push({ names: [name], by, how: "loaded for", required: false });
    for (const { names, required } of dlopens) {
      if (!required && !this.getsRecommended(by.entry)) continue;
      this.#later.push({ names, by, how: "opened at run time by", required });
    }
    if (unwinds && unwinder !== undefined) {
      this.#later.push({ names: [unwinder], by, how: "unwinds the stack for", required: true, byLibc: true });
    }
  }
}
