import type { Entry } from "../../fileset/entry.js";
import type { PathTest } from "../../fileset/glob.js";
import { remembered } from "../../fileset/memo.js";
import type { AvailableFiles } from "../available-files.js";
import type { Elf } from "../elf/elf.js";
import { machineKey } from "../elf/machines.js";
import { glibcLoader } from "./glibc.js";
import { LibrarySearch } from "./library-search.js";
import { muslInterpreterOf, muslLoader } from "./musl.js";
import { SimulatedProcess } from "./simulated-process.js";

/** Chooses the loader for an ELF file. Files with the same loader and machine share one library search. */
export class Loaders {
  readonly #searches = new Map<string, Promise<LibrarySearch>>();

  constructor(
    private readonly available: AvailableFiles,
    private readonly excludes: PathTest = () => false,
    /** Whether a file gets the libraries that its dlopen note only recommends. */
    private readonly getsRecommended: (entry: Entry) => boolean = () => true,
  ) {}

  async processOf(entry: Entry, elf: Elf): Promise<SimulatedProcess> {
    return new SimulatedProcess(entry, elf, await this.searchFor(elf), this.excludes, this.getsRecommended);
  }

  searchFor(elf: Elf): Promise<LibrarySearch> {
    const { available } = this;
    const { machine, interpreter } = elf;
    const musl = muslInterpreterOf(elf);
    return remembered(this.#searches, `${machineKey(machine)} ${machine.flags} ${musl ?? interpreter}`, async () => {
      const loader = musl === undefined ? glibcLoader(available, machine, interpreter) : muslLoader(available, musl);
      return LibrarySearch.of(available, await loader, machine);
    });
  }
}
