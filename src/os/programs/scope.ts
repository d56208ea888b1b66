import type { Origin } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, nameOf } from "../../fileset/paths.js";
import { type DpkgDatabase, readDatabase } from "../dpkg/database.js";
import { isAmong } from "../dpkg/package-word.js";
import { dependencyTree, type InstalledPackage, identityOf } from "../dpkg/status.js";
import { debianFiles } from "../files/container-files.js";
import { type LinkGroup, readLinkGroups } from "../packages/alternatives.js";
import { mergedSpelling, readWhole } from "../tables.js";
import { type FileKind, kindOf } from "./file-kinds.js";

/** The build root's files and dpkg's records of them, at one moment. */
export interface Installation {
  readonly files: FileReader;
  readonly database: DpkgDatabase;
  readonly alternatives: readonly LinkGroup[];
  merged(path: BytePath): BytePath;
}

type Records = Pick<Installation, "database" | "alternatives">;
const LAST_READ = new WeakMap<FileReader, { status: string; records: Records }>();

/** One call asks several times, and dpkg's lists of files are long. They change only together with its status. */
export async function readInstallation(root: FileReader): Promise<Installation> {
  const [files, merged, status] = await Promise.all([
    debianFiles(root),
    mergedSpelling(root),
    readWhole(root, "/var/lib/dpkg/status"),
  ]);
  const last = LAST_READ.get(root);
  if (last?.status === status) return { ...last.records, files, merged };
  const [database, alternatives] = await Promise.all([readDatabase(files), readLinkGroups(files)]);
  LAST_READ.set(root, { status, records: { database, alternatives } });
  return { files, database, alternatives, merged };
}

/** The names of the packages that every Debian system has. Of the providers of `awk`, that is mawk. */
export function basePackages({ database }: Installation): string[] {
  return [...database.installed.filter(({ essential }) => essential).map(({ name }) => name), "mawk"];
}

export interface PackagedFile {
  readonly path: BytePath;
  readonly kind: FileKind;
}

/** Some packages and all that they depend on. Looking no further makes an export independent of what else is installed. */
export class PackageScope {
  readonly packages: ReadonlySet<InstalledPackage>;
  /** The build root without the files of other packages, and with the alternatives chosen among these. */
  readonly files: FileReader;
  readonly #byName = new Map<string, InstalledPackage>();
  readonly #contents = new Map<InstalledPackage, PackagedFile[]>();
  readonly #alternativeCommands = new Map<InstalledPackage, BytePath[]>();

  constructor(
    readonly installation: Installation,
    names: readonly string[],
    leftOut: readonly string[],
    /** In the user's own image, the alternatives are as the user has chosen them. */
    keepsAlternatives = false,
  ) {
    const available = installation.database.installed.filter((one) => !isAmong(one, leftOut));
    this.packages = new Set(dependencyTree(available, names).keys());
    const register = (name: string, one: InstalledPackage) => remembered(this.#byName, name, () => one);
    for (const one of this.packages) {
      register(one.name, one);
      register(`${one.name}:${one.arch}`, one);
    }
    for (const one of this.packages) {
      for (const name of one.provides.keys()) register(name, one);
    }
    const alternatives = this.#chooseAlternatives();
    this.files = this.#restrict(installation.files, keepsAlternatives ? new Map() : alternatives);
  }

  get libraries(): BytePath[] {
    return [...this.packages].flatMap((one) => this.pathsOf(one, "library"));
  }

  /** The package of that name, or else one that provides it. */
  named(name: string): InstalledPackage | undefined {
    return this.#byName.get(name);
  }

  ownerOf(path: BytePath): InstalledPackage | undefined {
    return this.installation.database.owners.get(path)?.find((one) => this.packages.has(one));
  }

  originOf(path: BytePath): Origin {
    const owner = this.ownerOf(path);
    return { kind: "os", package: owner && identityOf(owner) };
  }

  dependenciesOf({ depends }: InstalledPackage): InstalledPackage[] {
    return depends.flatMap((clause) => clause.flatMap(({ name }) => this.named(name) ?? []).slice(0, 1));
  }

  /** Its directories are among them. */
  contentsOf(one: InstalledPackage): readonly PackagedFile[] {
    const { database, merged } = this.installation;
    return remembered(this.#contents, one, () =>
      (database.shipped.get(one) ?? []).map(merged).map((path) => ({ path, kind: kindOf(path) })),
    );
  }

  pathsOf(one: InstalledPackage, wanted: FileKind): BytePath[] {
    return this.contentsOf(one).flatMap(({ path, kind }) => (kind === wanted ? [path] : []));
  }

  /** Its paths on `PATH`, with those that it provides as alternatives. */
  commandsOf(one: InstalledPackage): BytePath[] {
    return [...this.pathsOf(one, "command"), ...(this.#alternativeCommands.get(one) ?? [])];
  }

  /** Where each link of `/etc/alternatives` would lead if only these packages were installed. */
  #chooseAlternatives(): Map<BytePath, BytePath> {
    const { alternatives, merged } = this.installation;
    const chosen = new Map<BytePath, BytePath>();
    for (const { links, choices } of alternatives) {
      const ownerOf = ({ targets }: LinkGroup["choices"][number]) => this.ownerOf(merged(targets[0] ?? ""));
      const [best] = choices.filter(ownerOf).sort((a, b) => b.priority - a.priority);
      const owner = best && ownerOf(best);
      if (best === undefined || owner === undefined) continue;
      for (const [at, { name, path }] of links.entries()) {
        const target = best.targets[at];
        if (!target) continue;
        chosen.set(name, target);
        if (kindOf(path) === "command") remembered(this.#alternativeCommands, owner, () => []).push(merged(path));
      }
    }
    return chosen;
  }

  #restrict(files: FileReader, alternatives: ReadonlyMap<BytePath, BytePath>): FileReader {
    const { owners } = this.installation.database;
    const isForeign = (path: BytePath): boolean => owners.has(path) && this.ownerOf(path) === undefined;
    return {
      ...files,
      async stat(path) {
        const metadata = await files.stat(path);
        // A directory that only another package lists can still hold what installing these has made.
        if (metadata?.type === "directory") return metadata;
        if (isForeign(path)) return undefined;
        const link = path.startsWith("/etc/alternatives/") ? alternatives.get(nameOf(path)) : undefined;
        return metadata && link !== undefined ? { ...metadata, link } : metadata;
      },
      async walk(directory) {
        return new Map([...(await files.walk(directory))].filter(([name]) => !isForeign(`${directory}/${name}`)));
      },
    };
  }
}
