import { rmSync } from "node:fs";
import {
  type DebianSystem,
  debsOf,
  type LayerRequest,
  PackageError,
  type PackageLayer,
  type Solution,
  Unavailable,
  Unsolvable,
  type WantedPackages,
} from "../debian/deb.js";
import { localDebHash } from "../debian/local-debs.js";
import { MINIMAL, packagesWantedBy, type Requirements, TOOLCHAIN } from "../debian/requirements.js";
import { sourcesKeyOf } from "../debian/spec.js";
import { fingerprint } from "../digest.js";
import { architecture } from "../engine/architectures.js";
import { DiskCache } from "../home/disk-cache.js";
import { readRecord, writeRecord } from "../home/records.js";
import type { RootLock } from "../lock/root-lock.js";
import { foreignArchOf, isLocalDeb, packageKeyOf, parsePackageWord } from "../os/dpkg/package-word.js";
import type { Answer } from "../os/os-target.js";
import type { Lists } from "./apt-container.js";
import type { Problem } from "./solve.js";

export type Solver = (system: DebianSystem, problem: Problem, lists: Lists) => Promise<Solution>;

const askApt: Solver = async (...question) => (await import("./solve.js")).solve(...question);

/**
 * Turns requirements into exact packages: from the lock file, else as the home remembers, else by asking apt. A root
 * is always resolved in the same layers, each from those below it alone, so no earlier call has a say in it.
 */
export class Resolver {
  /** The lists that this call has fetched, by their foreign architectures. */
  readonly #refreshed = new Set<string>();
  #wantsNewest = false;

  constructor(
    private readonly system: DebianSystem,
    readonly lock: RootLock | undefined,
    private readonly solve = askApt,
  ) {}

  /** Undefined if apt would have to be asked. */
  known(requirements: Requirements): PackageLayer[] | undefined {
    const layers: PackageLayer[] = [];
    for (const request of this.#requestsOf(requirements)) {
      const layer = this.#knownLayer(layers, request);
      if (!layer) return undefined;
      layers.push(layer);
    }
    return layers;
  }

  async resolve(requirements: Requirements): Promise<PackageLayer[]> {
    const layers: PackageLayer[] = [];
    for (const request of this.#requestsOf(requirements)) {
      layers.push(this.#knownLayer(layers, request) ?? (await this.#solveLayer(layers, request)));
    }
    return layers;
  }

  /** Resolves and does some work. Without a lock file, answers that the mirror has left behind are replaced once. */
  async using<T>(requirements: Requirements, work: (layers: PackageLayer[]) => Promise<T>): Promise<T> {
    try {
      return await work(await this.resolve(requirements));
    } catch (error) {
      const mayBeStale = error instanceof Unsolvable || error instanceof Unavailable;
      if (!mayBeStale || this.lock || this.system.workspace.settings.offline) throw error;
      await this.forget();
      return work(await this.resolve(requirements));
    }
  }

  /** Fetches the package lists, and forgets what was resolved from older ones. */
  async forget(): Promise<void> {
    const { withPackageLists } = await import("./apt-container.js");
    this.#wantsNewest = true;
    const remove = async (): Promise<void> => rmSync(this.#folder, { recursive: true, force: true });
    await withPackageLists(this.system, remove, this.#listsFor([]));
  }

  /** After `update lock` has resolved its targets: does so with all else that the file had, as far as it still fits. */
  async carryOver(): Promise<void> {
    const { lock } = this;
    if (!lock?.previous) return;
    const resolve = (words: readonly string[]) => this.resolve(packagesWantedBy("the lock file", words));
    await this.resolve({ ...MINIMAL, toolchain: lock.previous.toolchain !== undefined });
    const words = Object.keys(lock.previous.requested);
    const dropped: string[] = [];
    try {
      await resolve(words);
    } catch (error) {
      if (!(error instanceof PackageError)) throw error;
      // They need not fit into one root, and some may be gone.
      for (const word of words) {
        await resolve([word]).catch((error) => {
          if (!(error instanceof PackageError)) throw error;
          dropped.push(word);
          this.system.workspace.reporter.note(
            `dropping ${word} from the lock file: ${error.message.replace(/^the lock file: /, "")}`,
          );
        });
      }
    }
    lock.keepLookups(dropped);
  }

  /** Keeps an answer that takes apt's lists with the packages: in the lock file, or else in the home. */
  async recall(question: string, ask: () => Promise<Answer>, usual?: Answer): Promise<Answer> {
    const { lock } = this;
    const answer = lock?.recall(question, usual) ?? (await this.remember(question, ask));
    if (lock?.isWritable && fingerprint(answer) !== fingerprint(usual ?? null)) lock.note(question, answer);
    return answer;
  }

  /** Keeps an answer in the home for as long as the packages stay the same. */
  remember(key: unknown, ask: () => Promise<Answer>): Promise<Answer> {
    const { workspace, spec, from } = this.system;
    if (this.lock?.isWritable) return ask();
    const cache = new DiskCache(workspace.home, `resolved/${sourcesKeyOf(spec)}/answers`);
    return cache.through([key, this.lock?.section, workspace.settings.locked, from?.id], ask);
  }

  #requestsOf({ toolchain, packages }: Requirements): LayerRequest[] {
    const lacking = this.#notInImage(packages);
    return ["base", ...(toolchain ? (["toolchain"] as const) : []), ...(lacking.size > 0 ? [lacking] : [])];
  }

  /** What the image of `--from` has stays as it is, unless another version is named. */
  #notInImage(wanted: WantedPackages): WantedPackages {
    const { from, spec } = this.system;
    if (!from) return wanted;
    const has = (word: string): boolean => {
      const key = packageKeyOf(word, spec.arch);
      const version = parsePackageWord(word)?.version;
      if (Object.hasOwn(from.versions, key)) return !version || from.versions[key] === version;
      return !version && Object.hasOwn(from.providers, key);
    };
    return new Map([...wanted].filter(([word]) => !has(word)));
  }

  /** The lists for these architectures, which are fetched once in a call that wants the newest. */
  #listsFor(foreign: readonly string[], wantsNewest = this.#wantsNewest || this.lock?.isWritable === true): Lists {
    const refresh = wantsNewest && !this.#refreshed.has(foreign.join()) && !this.system.workspace.settings.offline;
    if (refresh) this.#refreshed.add(foreign.join());
    return { foreign, refresh };
  }

  #knownLayer(below: readonly PackageLayer[], request: LayerRequest): PackageLayer | undefined {
    const locked = this.lock?.layer(debsOf(below), request);
    return locked ?? (this.lock?.isWritable ? undefined : readRecord(this.#recordPath(below, request)));
  }

  async #solveLayer(below: readonly PackageLayer[], request: LayerRequest): Promise<PackageLayer> {
    const { lock } = this;
    // One at a time, since each answer that goes into the lock file pins the next.
    return this.system.workspace.locks.holding(
      [{ on: "the choice of OS packages", within: this.#folder }],
      async () => {
        const known = this.#knownLayer(below, request);
        if (known) return known;
        const solution = await this.#solve({
          installed: debsOf(below),
          wanted: this.#notInImage(wantedBy(request)),
          pinned: lock?.debs ?? [],
        });
        if (lock?.isWritable) return lock.add(debsOf(below), request, solution);
        const layer = { debs: solution.debs, requested: solution.requested };
        writeRecord(this.#recordPath(below, request), layer);
        return layer;
      },
    );
  }

  async #solve(problem: Problem): Promise<Solution> {
    if (this.system.from && problem.wanted.size === 0) return { all: [], debs: [], requested: {} };
    const arches = [...problem.wanted.keys()].flatMap((word) => foreignArchOf(word, this.system.spec.arch) ?? []);
    const foreign = [...new Set(arches)].sort();
    for (const arch of foreign) architecture(arch);
    try {
      return await this.solve(this.system, problem, this.#listsFor(foreign)).catch((error) => {
        // The package may be newer than the lists.
        const newest = error instanceof PackageError ? this.#listsFor(foreign, true) : undefined;
        if (newest?.refresh) return this.solve(this.system, problem, newest);
        throw error;
      });
    } catch (error) {
      if (!this.lock || this.lock.previous || !(error instanceof Unsolvable)) throw error;
      throw new Unsolvable(error.message, "If the versions of the lock file are too old for it, run `update lock`.");
    }
  }

  /** Unlike a cache's, these records outlast this version of mkhere: they keep the home's builds up to date. */
  get #folder(): string {
    return this.system.workspace.home.path("cache", "resolved", sourcesKeyOf(this.system.spec));
  }

  #recordPath(below: readonly PackageLayer[], request: LayerRequest): string {
    const words = [...wantedBy(request)].map(([word, by]) =>
      isLocalDeb(word) ? `${word} ${localDebHash(this.system, word, by)}` : word,
    );
    const hashes = [debsOf(below), this.lock?.debs ?? []].map((debs) => debs.map(({ sha256 }) => sha256));
    const { from } = this.system;
    // An image that is built again with the same packages keeps its answers.
    const inImage = from ? [from.versions, from.aptSources] : [];
    return `${this.#folder}/${fingerprint([hashes, words.sort(), ...inImage])}.json`;
  }
}

function wantedBy(request: LayerRequest): WantedPackages {
  if (typeof request !== "string") return request;
  return new Map(request === "base" ? [] : TOOLCHAIN.map((name) => [name, "the toolchain"]));
}
