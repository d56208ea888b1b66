import {
  clausesOf,
  type Deb,
  type DebianSystem,
  dependsOf,
  type LayerRequest,
  LOCAL,
  PackageError,
  type PackageLayer,
  type Solution,
  type WantedPackages,
} from "../debian/deb.js";
import { localDebHash } from "../debian/local-debs.js";
import type { ResolvedRootSpec } from "../debian/spec.js";
import { MkhereError } from "../failure.js";
import { isLocalDeb, packageKeyOf, parsePackageWord } from "../os/dpkg/package-word.js";
import type { Answer } from "../os/os-target.js";
import { closureOf } from "./closure.js";
import type { LockedRoot } from "./format.js";
import type { LockFile } from "./lock-file.js";

export function sectionKeyOf({ suite, from, arch }: ResolvedRootSpec): string {
  return `${from ? `from ${from}` : suite}/${arch}`;
}

/** The part of a lock file for one architecture, and one suite or image of `--from`. */
export class RootLock {
  /** Such as `trixie/amd64`. */
  readonly key: string;

  /** During `update lock`: what the file had, which is resolved anew, since its versions must fit together. */
  previous?: LockedRoot;

  constructor(
    readonly file: LockFile,
    private readonly system: DebianSystem,
  ) {
    this.key = sectionKeyOf(system.spec);
  }

  /** For `update lock`. */
  startAfresh(): void {
    this.previous = this.section;
    delete this.file.data.roots[this.key];
  }

  get section(): LockedRoot | undefined {
    return this.file.data.roots[this.key];
  }

  get isWritable(): boolean {
    return this.file.isWritable;
  }

  get debs(): Deb[] {
    return Object.entries(this.section?.packages ?? {}).map(([name, deb]) => ({ name, ...deb }));
  }

  /** Whether it has these packages. Unlike `layer`, this says nothing if it does not. */
  has(wanted: WantedPackages): boolean {
    const { section } = this;
    return section !== undefined && [...wanted].every(([word, wantedBy]) => this.#packageFor(section, word, wantedBy));
  }

  /** Undefined, after a warning, if the file lacks some of it. Needs no engine. */
  layer(installed: readonly Deb[], request: LayerRequest): PackageLayer | undefined {
    const { section } = this;
    if (!section) return void this.file.lacks(`the ${this.system.from ? "image" : "packages"} for ${this.key}`);
    const layerOf = (names: readonly string[], requested = {}): PackageLayer => ({
      debs: names.toSorted().map((name) => ({ name, ...section.packages[name] }) as Deb),
      requested,
    });
    if (request === "base") return layerOf(section.base);
    if (request === "toolchain") {
      return section.toolchain ? layerOf(section.toolchain) : void this.file.lacks(`the toolchain for ${this.key}`);
    }
    const names = [...request].map(([word, wantedBy]) => [word, this.#packageFor(section, word, wantedBy)] as const);
    const lacking = names.flatMap(([word, name]) => (name ? [] : [word]));
    if (lacking.length > 0) {
      return void this.file.lacks(`the package${lacking.length > 1 ? "s" : ""} ${lacking.join(" ")} for ${this.key}`);
    }
    const below = new Set(installed.map(({ name }) => name));
    const wanted = names.map(([, name = ""]) => name);
    return layerOf(closureOf(section.packages, below, wanted), Object.fromEntries(names));
  }

  /** Adds what is new, keeps the rest, and returns the layer as later calls will read it. */
  add(installed: readonly Deb[], request: LayerRequest, { all, debs, requested }: Solution): PackageLayer {
    const { from } = this.system;
    const dates = [...all.map(({ date }) => Date.parse(date ?? "") / 1000 || 0), from?.created ?? 0];
    // Never in the future, or the times of a build's files would not be clamped to it.
    const sourceDateEpoch = Math.min(Math.max(...dates), Math.floor(Date.now() / 1000));
    const firstEpoch =
      (this.previous?.image === from?.digest ? this.previous?.sourceDateEpoch : undefined) ?? sourceDateEpoch;
    const section = this.section ?? {
      image: from?.digest,
      base: [],
      requested: {},
      packages: {},
      sourceDateEpoch: firstEpoch,
    };
    const chosen = new Set(all.map(({ name }) => name));
    const clash = all.find(({ name, sha256 }) => (section.packages[name]?.sha256 ?? sha256) !== sha256);
    if (clash) {
      throw new PackageError(
        `${this.file.path} has ${clash.name} ${section.packages[clash.name]?.version}, and ${clash.path} is another ${clash.name}`,
        "A lock file holds one version of a package. Run `update lock` to move to the newest.",
      );
    }
    for (const { name, ...deb } of all) {
      const known = section.packages[name];
      const before = this.previous?.packages[name];
      // In an update, a package that stays keeps its lines, and if all do, `SOURCE_DATE_EPOCH` stays too.
      const { archive, path, date } = before?.sha256 === deb.sha256 ? before : deb;
      if (before && before.sha256 !== deb.sha256 && section.sourceDateEpoch === firstEpoch)
        section.sourceDateEpoch = sourceDateEpoch;
      section.packages[name] = known
        ? { ...known, depends: withAlternatives(known, deb, chosen) }
        : { ...deb, archive, path, date };
    }
    if (typeof request === "string") section[request] = debs.map(({ name }) => name);
    else Object.assign(section.requested, requested);
    this.file.data.roots[this.key] = section;
    return this.layer(installed, request) as PackageLayer;
  }

  /** After an update: keeps what was looked up for other targets, unless it names a package that is gone. */
  keepLookups(gone: readonly string[]): void {
    for (const [question, answer] of Object.entries(this.previous?.lookups ?? {})) {
      const isAnswered = Object.hasOwn(this.section?.lookups ?? {}, question);
      if (!isAnswered && !answer.some((name) => gone.includes(name))) this.note(question, answer);
    }
  }

  recall(question: string, usual?: Answer): Answer | undefined {
    const { lookups = {} } = this.section ?? {};
    if (Object.hasOwn(lookups, question)) return lookups[question];
    if (usual) return this.isWritable ? undefined : usual;
    return void this.file.lacks(`${question} for ${this.key}`);
  }

  note(question: string, answer: Answer): void {
    const { section } = this;
    if (section) section.lookups = { ...section.lookups, [question]: [...answer] };
  }

  #packageFor({ requested, packages }: LockedRoot, word: string, wantedBy: string): string | undefined {
    const plain = packageKeyOf(word, this.system.spec.arch);
    const version = parsePackageWord(word)?.version;
    const name = Object.hasOwn(requested, word) ? requested[word] : Object.hasOwn(packages, plain) ? plain : undefined;
    const deb = name === undefined ? undefined : packages[name];
    if (!deb || (version && deb.version !== version)) return undefined;
    if (isLocalDeb(word) && (deb.archive !== LOCAL || deb.sha256 !== localDebHash(this.system, word, wantedBy))) {
      throw new MkhereError(
        `${wantedBy}: ${word} has the wrong hash: ${this.file.path} has the SHA-256 ${deb.sha256}`,
        "If you trust the new file, run `update lock`.",
      );
    }
    // Noted even if it is there as a dependency, so that `update lock` keeps it.
    if (this.isWritable && name) requested[word] = name;
    return name;
  }
}

/** In this root another package may stand in for the one that the file has. */
function withAlternatives(known: Pick<Deb, "depends">, now: Pick<Deb, "depends">, chosen: ReadonlySet<string>) {
  const clauses = clausesOf(now);
  return dependsOf(
    clausesOf(known).map((clause, at) =>
      clause.some((name) => chosen.has(name)) ? clause : [...clause, ...(clauses[at] ?? [])],
    ),
  );
}
