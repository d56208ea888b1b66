import { posix } from "node:path";
import type { RunningContainer } from "../container/running-container.js";
import {
  type ArchiveFile,
  byName,
  clausesOf,
  type Deb,
  type DebianSystem,
  dependsOf,
  LOCAL,
  type Solution,
  Unsolvable,
  type WantedPackages,
} from "../debian/deb.js";
import { MkhereError } from "../failure.js";
import { closureOf } from "../lock/closure.js";
import { parseRelations, parseStanzas, type Relation, type Stanza } from "../os/dpkg/control-file.js";
import { meetsConstraint } from "../os/dpkg/debian-version.js";
import { foreignArchOf, packageKeyOf, parsePackageWord } from "../os/dpkg/package-word.js";
import { type Lists, withPackageLists } from "./apt-container.js";
import { writeFile } from "./apt-sources.js";
import { type Index, readIndexes } from "./archives.js";
import { checkPackageNames, unknownIn } from "./install.js";
import { sendLocalDebs } from "./send.js";

export interface Problem {
  /** The packages of the layers below. If there are none, and no image, Debian's minimal system is wanted too. */
  readonly installed: readonly Deb[];
  /** If one of these is needed, it is at this version, even where the mirror no longer has that. */
  readonly pinned: readonly Deb[];
  readonly wanted: WantedPackages;
}

const EXTRA = "/run/mkhere/Packages";
const PINS = "/etc/apt/preferences.d/00mkhere";
const MINIMAL_SYSTEM = ["?essential", "?priority(required)", "apt"];
/** Without it, Debian 12 would take usrmerge, and all of Perl with it. */
const MERGED_USR = "usr-is-merged";

/** Asks apt which packages a root needs. Installs and downloads nothing. `foreign` are the other architectures. */
export function solve(system: DebianSystem, problem: Problem, lists: Lists): Promise<Solution> {
  const work = (apt: RunningContainer): Promise<Solution> =>
    // The container's next work must not see the pins.
    solveIn(apt, system, problem, lists.foreign ?? []).finally(() => apt.files.capture(["rm", "-f", PINS]));
  return withPackageLists(system, work, lists);
}

async function solveIn(
  apt: RunningContainer,
  system: DebianSystem,
  { installed, wanted, ...problem }: Problem,
  foreign: readonly string[],
): Promise<Solution> {
  const { arch } = system.spec;
  await checkPackageNames(apt, wanted);
  const local = await sendLocalDebs(apt, system, wanted);
  const replaced = new Set([...local.values()].map(({ name }) => name));
  const pinned = [...new Map([...problem.pinned, ...installed].map((deb) => [deb.name, deb])).values()].filter(
    ({ name }) => !replaced.has(name) && [arch, ...foreign].includes(foreignArchOf(name, arch) ?? arch),
  );
  // A stanza of our own lacks the fields by which architectures go together, so it must not hide a real one.
  const described = foreign.length > 0 ? await unlistedAmong(apt, pinned) : pinned;
  const extra = [...stanzasOf(described, pinned, arch), ...[...local.values()].map(({ stanza }) => stanza)];
  await writeFile(apt, EXTRA, extra.join("\n"));
  const pins = [...pinned, ...local.values()].map(
    ({ name, version }) => `Package: ${name}\nPin: version ${version}\nPin-Priority: 1001\n`,
  );
  await writeFile(apt, PINS, pins.join("\n"));

  const words = [...wanted.keys()].sort();
  const keys = new Set(words.map((word) => packageKeyOf(word, arch)));
  const kept = installed.map(({ name }) => name).filter((name) => !keys.has(name));
  const names = [
    ...(installed.length > 0 || system.from ? kept : await minimalSystem(apt)),
    ...words.map((word) => local.get(word)?.name ?? word),
  ];
  const chosen = await askApt(apt, names, wanted, extra.length > 0 ? ["--with-source", EXTRA] : []);
  const known = new Map<string, ArchiveFile>(pinned.map((deb) => [deb.sha256, deb]));
  for (const [path, { sha256 }] of local) known.set(sha256, { archive: LOCAL, path, sha256 });
  const indexes = await readIndexes(apt, system.spec);
  const satisfying = finderOver(
    chosen.map(({ stanza }) => stanza),
    arch,
  );
  const all: Deb[] = [];
  for (const { url, stanza } of chosen) {
    const sha256 = field(stanza, "sha256");
    const { archive, path, date } = known.get(sha256) ?? (await originOf(apt, indexes, url, stanza));
    const name = keyOf(stanza, arch);
    const clauses = parseRelations(`${field(stanza, "pre-depends")},${field(stanza, "depends")}`).map((clause) => [
      ...new Set(clause.flatMap((relation) => satisfying(relation, foreignArchOf(name, arch)))),
    ]);
    all.push({
      name,
      version: field(stanza, "version"),
      archive,
      path,
      sha256,
      date,
      depends: dependsOf(clauses.filter((one) => one.length > 0)),
      provides: field(stanza, "provides").replace(/\s+/g, " ") || undefined,
      anyArch: field(stanza, "multi-arch") === "allowed" || undefined,
    });
  }
  const below = new Set(installed.map(({ sha256 }) => sha256));
  const packageFor = (word: string): string => {
    const { name = word } = parsePackageWord(word) ?? {};
    return local.get(word)?.name ?? satisfying({ name }, foreignArchOf(word, arch))[0] ?? word;
  };
  const requested = Object.fromEntries(words.map((word) => [word, packageFor(word)]));
  const complete = system.from ? withForcedUpgrades(all, installed, Object.values(requested)) : all;
  return { all: complete, debs: complete.filter(({ sha256 }) => !below.has(sha256)).sort(byName), requested };
}

/**
 * Upgrading a package of the user's image can force others along, as libc6 does libc-bin. Nothing that is wanted depends
 * on those, so they are noted as dependencies of the wanted ones, by which a lock file finds them again.
 */
function withForcedUpgrades(all: readonly Deb[], installed: readonly Deb[], wanted: readonly string[]): Deb[] {
  const below = new Set(installed.map(({ name }) => name));
  const reached = new Set(closureOf(Object.fromEntries(all.map((deb) => [deb.name, deb])), below, wanted));
  const forced = all.flatMap(({ name }) => (below.has(name) || reached.has(name) ? [] : [[name]]));
  return all.map((deb) =>
    wanted.includes(deb.name) ? { ...deb, depends: dependsOf([...clausesOf(deb), ...forced]) } : deb,
  );
}

/** Those that the mirror's lists no longer have. */
async function unlistedAmong({ files }: RunningContainer, debs: readonly Deb[]): Promise<Deb[]> {
  const { stdout } = await files.capture(["apt-cache", "show", "--", ...debs.map(({ name }) => name)]);
  const listed = new Set(stdout.toString().match(/(?<=^SHA256: )\w+/gm));
  return debs.filter(({ sha256 }) => !listed.has(sha256));
}

async function minimalSystem({ files }: RunningContainer): Promise<string[]> {
  const { stdout } = await files.capture(["apt-cache", "depends", "init-system-helpers"]);
  return stdout.includes(MERGED_USR) ? [MERGED_USR, ...MINIMAL_SYSTEM] : MINIMAL_SYSTEM;
}

async function askApt(
  apt: RunningContainer,
  names: readonly string[],
  wanted: WantedPackages,
  options: readonly string[],
): Promise<{ url: string; stanza: Stanza }[]> {
  const install = ["install", "-q", "-y", "--print-uris", "-o", "Acquire::ForceHash=SHA256"];
  const { status, stdout, stderr } = await apt.files.capture(["apt-get", ...options, ...install, "--", ...names]);
  if (status !== 0) throw await failureOf(apt, wanted, `${stdout}${stderr}`);
  const files = [...stdout.toString().matchAll(/^'(\S+)' ([^_\s]+)_(\S+)_([^_\s.]+)\S* \d+ ?(?:SHA256:(\w+))?/gm)];
  const exact = files.map(([, , name, version = "", arch]) => `${name}:${arch}=${decodeURIComponent(version)}`);
  const shown = await apt.files.run(["apt-cache", ...options, "show", "--", ...exact], "read apt's package lists");
  const stanzas = new Map(parseStanzas(shown.toString()).map((stanza) => [field(stanza, "sha256"), stanza]));
  return files.map(([, url = "", name, , , sha256]) => {
    const stanza = sha256 && stanzas.get(sha256);
    if (stanza) return { url, stanza };
    throw new MkhereError(`the repository gives no SHA-256 for ${name}`, "Make its index with apt-ftparchive.");
  });
}

async function failureOf(apt: RunningContainer, wanted: WantedPackages, output: string): Promise<MkhereError> {
  const unknown = /is a virtual package/.test(output) ? undefined : await unknownIn(apt, wanted, output);
  if (unknown) return unknown;
  const lines = output.split("\n").filter((line) => line.trim() !== "" && !/\.\.\.$/.test(line));
  const detail = lines.slice(-20).map((line) => `\n    ${line}`);
  const who = [...new Set(wanted.values())].join(", ") || "the base system";
  const words = [...wanted.keys()].join(" ");
  return new Unsolvable(`${who}: apt cannot install ${words || "it"}${detail.join("")}`, "Change the OS packages.");
}

/** Suites of one archive share its URL, so the date is that of the list that has the file. */
async function originOf(apt: RunningContainer, all: Index[], url: string, stanza: Stanza): Promise<ArchiveFile> {
  const filename = field(stanza, "filename");
  const sha256 = field(stanza, "sha256");
  const plain = (text: string): string => decodeURIComponent(text).replace(/\/\/[^/]*@/, "//");
  const indexes = all.filter((index) => plain(url) === `${plain(index.url)}/${filename}`);
  // The largest list is nearly always the one, and need not be searched if no other has it.
  const sizes = await Promise.all(indexes.map(async ({ file }) => (await apt.files.stat(file))?.size ?? 0));
  const largest = indexes[sizes.indexOf(Math.max(...sizes))];
  let index = largest;
  for (const other of indexes.filter((one) => one !== largest)) {
    if ((await hashesIn(apt, other)).has(sha256)) index = other;
  }
  if (!index) throw new MkhereError(`apt chose ${plain(url)}, which is in none of its lists`, "Run `mkhere doctor`.");
  return { archive: index.archive, path: posix.normalize(filename), sha256, date: index.date };
}

const hashes = new WeakMap<Index, Set<string>>();

async function hashesIn({ files }: RunningContainer, index: Index): Promise<Set<string>> {
  const found = hashes.get(index) ?? new Set((await files.text(index.file)).match(/(?<=^SHA256: )\w+/gm));
  hashes.set(index, found);
  return found;
}

/**
 * The packages that satisfy a relation: the one of that name, then those that provide it. Those of the asking
 * package's architecture, which is undefined for the root's own, shut out the others.
 */
function finderOver(stanzas: readonly Stanza[], rootArch: string): (relation: Relation, of?: string) => string[] {
  const offers = [
    ...stanzas.map((stanza) => ({ stanza, name: field(stanza, "package"), version: field(stanza, "version") })),
    ...stanzas.flatMap((stanza) =>
      parseRelations(field(stanza, "provides")).flatMap((clause) => clause.map((one) => ({ ...one, stanza }))),
    ),
  ];
  return ({ name, arch, operator, version: bound }, of) => {
    const keys = offers
      .filter((offer) => offer.name === name)
      .filter(({ version }) => !operator || !bound || (version && meetsConstraint(version, operator, bound)))
      .map(({ stanza }) => keyOf(stanza, rootArch));
    const wantedArch = arch ? foreignArchOf(`${name}:${arch}`, rootArch) : of;
    const fitting = keys.filter((key) => foreignArchOf(key, rootArch) === wantedArch);
    return fitting.length > 0 ? fitting : keys;
  };
}

function keyOf(stanza: Stanza, rootArch: string): string {
  return packageKeyOf(`${field(stanza, "package")}:${field(stanza, "architecture")}`, rootArch);
}

/** Describes packages to apt by what a lock file knows of them. */
function stanzasOf(debs: readonly Deb[], all: readonly Deb[], rootArch: string): string[] {
  const bare = (key: string): string => key.replace(/:.*/, "");
  const inTwoArches = new Set(all.filter(({ name }) => name.includes(":")).map(({ name }) => bare(name)));
  return debs.map((deb) => {
    const arch = foreignArchOf(deb.name, rootArch);
    const qualified = (key: string): string => (arch && !key.includes(":") ? `${key}:${rootArch}` : key);
    const fields = {
      Package: bare(deb.name),
      Version: deb.version,
      Architecture: arch ?? rootArch,
      "Multi-Arch": deb.anyArch ? "allowed" : inTwoArches.has(bare(deb.name)) && "same",
      Depends: dependsOf(clausesOf(deb).map((clause) => clause.map(qualified))),
      Provides: deb.provides,
      Filename: `${deb.sha256}.deb`,
      Size: 1,
      SHA256: deb.sha256,
    };
    return Object.entries(fields)
      .map(([key, value]) => (value ? `${key}: ${value}\n` : ""))
      .join("");
  });
}

function field({ fields }: Stanza, name: string): string {
  return fields.get(name) ?? "";
}
