import { createHash } from "node:crypto";
import type { DebianPackage, DebianSource, Entry, Origin } from "../../fileset/entry.js";
import { fileSetOf, inOrder } from "../../fileset/file-set.js";
import { cachedRead, type FileReader, type FileTree } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf, parentsOf } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { readInstalled, readPackageInfo } from "../dpkg/database.js";
import { type InstalledPackage, identityOf } from "../dpkg/status.js";
import { mergedSpelling, readWhole } from "../tables.js";
import { copyrightPathOf, findCopyright } from "./copyright.js";

type Export = Map<BytePath, Entry>;
type TakenFile = readonly [inRoot: BytePath, size: number, inExport: BytePath];

interface PackageFacts {
  readonly identity: DebianPackage;
  readonly record: Buffer;
  /** The lines for the files that were taken. */
  readonly md5sums: BytePath;
  readonly copyright?: { readonly path: BytePath; readonly size: number; readonly md5: string };
}

const CHUNK_SIZE = 4 * 1024 * 1024;
export const RECORDS = "var/lib/dpkg/status.d";
/** A scanner picks its list of advisories by one or the other. */
const RELEASE_FILES = ["etc/os-release", "etc/debian_version"];
const ADDED = { uid: 0, gid: 0, mtime: 0, origin: { kind: "os" }, reason: { how: "read by image scanners" } } as const;

/**
 * For each package that gave a file, adds its `copyright`, and its dpkg record and `md5sums` as distroless images
 * have them. A Debian source that a recipe built, or that such a package contains, gets a record too.
 * What the export already holds stays as it is. Takes and gives entries in byte order.
 */
export async function withPackageRecords(
  entries: readonly Entry[],
  root: Pick<FileTree, "files" | "cached">,
  isExcluded: (path: BytePath) => boolean = () => false,
): Promise<Entry[]> {
  const taken = new Map<string, TakenFile[]>();
  for (const { origin, content, size, path } of entries) {
    if (origin.kind !== "os" || !origin.package) continue;
    const own = remembered(taken, keyOf(origin.package), () => []);
    if (content?.in === "root" && !path.includes("\n")) own.push([content.path, size, path]);
  }
  const sources = sourcesIn(entries);
  if (taken.size === 0 && sources.length === 0) return [...entries];
  const { release, packages, arch } = await cachedRead(root, ["package records", [...taken]], (files) =>
    readFacts(taken, files),
  );

  const all = fileSetOf(entries);
  for (const entry of release) add(all, entry);
  const copyrights = packages.map((facts) => copyrightOf(facts, all));
  const added = copyrights.map((entry) => (entry && !isExcluded(entry.path) && add(all, entry) ? entry : undefined));
  for (const [at, { identity, record, md5sums, copyright }] of packages.entries()) {
    const isFirstOfName = packages.findIndex((other) => other.identity.name === identity.name) === at;
    const path = `${RECORDS}/${isFirstOfName ? identity.name : keyOf(identity)}`;
    const ofCopyright = added[at] ? `${copyright?.md5}  ${added[at].path}\n` : "";
    add(all, fileOf(path, record));
    add(all, fileOf(`${path}.md5sums`, Buffer.from(md5sums + ofCopyright, "latin1")));
  }
  for (const { name, version, description, origin } of sources) {
    const fields = { Package: name, Status: "install ok installed", Architecture: arch, Version: version };
    const lines = Object.entries({ ...fields, Description: description }).map((field) => `${field.join(": ")}\n`);
    const path = all.has(`${RECORDS}/${name}`) ? `${RECORDS}/${name}_${version}` : `${RECORDS}/${name}`;
    add(all, { ...fileOf(path, Buffer.from(lines.join(""))), origin });
  }
  return inOrder(all);
}

/** Whether `withPackageRecords` added it. */
export function isPackageRecord({ reason }: Entry): boolean {
  return reason.how === ADDED.reason.how;
}

/** Scanners read neither `Built-Using` nor our SBOM. They match a record by its source, whose default is its name. */
function sourcesIn(entries: readonly Entry[]): (DebianSource & { description: string; origin: Origin })[] {
  const origins = new Set(entries.filter(({ type }) => type !== "directory").map(({ origin }) => origin));
  const sources = [...origins].flatMap((origin) => {
    if (origin.kind === "recipe" && origin.source?.kind === "debian") {
      return [{ ...origin.source, description: `built by the recipe ${origin.name}`, origin }];
    }
    const contained = origin.kind === "os" ? origin.package?.builtUsing : undefined;
    const description = "code that Debian built into another package";
    return (contained ?? []).map((source) => ({ ...source, description, origin: ADDED.origin as Origin }));
  });
  return [...new Map(sources.map((source) => [`${source.name} ${source.version}`, source])).values()];
}

async function readFacts(taken: ReadonlyMap<string, readonly TakenFile[]>, files: FileReader) {
  const release: Entry[] = [];
  for (const path of RELEASE_FILES) {
    const found = await resolvePath(files, `/${path}`);
    if (found) release.push(fileOf(path, Buffer.from(await readWhole(files, found.path), "latin1")));
  }
  const installed = await readInstalled(files);
  const arch = installed.find(({ name }) => name === "dpkg")?.arch ?? "all";
  const giving = installed.filter((one) => taken.has(keyOf(one)));
  const packages = await Promise.all(giving.map((one) => factsOf(one, taken.get(keyOf(one)) ?? [], files)));
  return { release, packages, arch };
}

async function factsOf(one: InstalledPackage, taken: readonly TakenFile[], files: FileReader): Promise<PackageFacts> {
  const found = await findCopyright(files, one.name);
  const wanted = taken.map(([path, size]) => [path, size] as const);
  const sums = await md5sumsOf(files, one, found ? [...wanted, [found.path, found.metadata.size]] : wanted);
  return {
    identity: identityOf(one),
    record: recordOf(one),
    md5sums: taken.map(([, , name], at) => `${sums[at]}  ${name}\n`).join(""),
    copyright: found && { path: found.path, size: found.metadata.size, md5: sums.at(-1) ?? "" },
  };
}

/** The MD5 sums of files of a package. dpkg keeps none for configuration files and generated ones, so those are read. */
async function md5sumsOf(
  files: FileReader,
  owner: InstalledPackage,
  wanted: readonly (readonly [path: BytePath, size: number])[],
): Promise<string[]> {
  const [text, merged] = await Promise.all([readPackageInfo(files, owner, "md5sums"), mergedSpelling(files)]);
  const known = new Map(
    [...text.matchAll(/^([\da-f]{32}) [ *](.+)$/gm)].map(([, sum, path]) => [merged(`/${path}`), sum]),
  );
  return Promise.all(wanted.map(([path, size]) => known.get(merged(path)) ?? md5Of(files, path, size)));
}

async function md5Of(files: FileReader, path: BytePath, size: number): Promise<string> {
  const hash = createHash("md5");
  for (let at = 0; at < size; at += CHUNK_SIZE) hash.update(await files.read(path, at, CHUNK_SIZE));
  return hash.digest("hex");
}

function keyOf({ name, arch }: DebianPackage): string {
  return `${name}:${arch}`;
}

/** The export may hold none of the configuration files, and a package on hold is just as installed. */
function recordOf({ record }: InstalledPackage): Buffer {
  return Buffer.from(
    `${record.replace(/\nConffiles:.*(\n[ \t].*)*/, "").replace(/^Status: \S+/m, "Status: install")}\n`,
  );
}

/** Packages that share a `copyright` each get it under their own name, as hard links. */
function copyrightOf({ identity, copyright: found }: PackageFacts, all: Export): Entry | undefined {
  if (!found) return undefined;
  const usual = copyrightPathOf(identity.name);
  return {
    ...ADDED,
    path: all.get(parentOf(usual))?.link === undefined ? usual : found.path.slice(1),
    type: "file",
    mode: 0o644,
    size: found.size,
    inode: `copyright ${found.path}`,
    content: { in: "root", path: found.path },
    origin: { kind: "os", package: identity },
  };
}

function fileOf(path: BytePath, bytes: Buffer): Entry {
  return { ...ADDED, path, type: "file", mode: 0o644, size: bytes.length, content: { in: "memory", bytes } };
}

/** Adds the entry with its parents, unless its path is taken or lies below a link or a file. */
function add(all: Export, entry: Entry): boolean {
  const parents = [...parentsOf([entry.path])];
  if (all.has(entry.path) || parents.some((parent) => (all.get(parent)?.type ?? "directory") !== "directory"))
    return false;
  for (const parent of parents.filter((one) => !all.has(one))) {
    all.set(parent, { ...ADDED, path: parent, type: "directory", mode: 0o755, size: 0 });
  }
  all.set(entry.path, entry);
  return true;
}
