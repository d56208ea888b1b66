import type { Entry, Metadata } from "../../fileset/entry.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { Reporter } from "../../reporter.js";
import { type DpkgDatabase, readPackageInfo } from "../dpkg/database.js";
import type { InstalledPackage } from "../dpkg/status.js";
import type { FileCollector, Provenance } from "../files/collector.js";
import { directoryMakers } from "./generated-directories.js";
import { knownProducts } from "./generated-file-owners.js";
import { addRuntimeDirectories } from "./runtime-directories.js";
import type { ChosenPackages } from "./shipped-files.js";

/** Where maintainer scripts make things that programs need. */
const PLACES = /^\/(etc|usr|opt|srv|var\/(lib|www|spool|log|cache))\//;
/** The build root's own state, caches and backups, and the standard directories of `/usr/local`. */
const NOT_FOR_EXPORT = new RegExp(
  [
    "^/var/lib/(dpkg|apt|ucf|pam|systemd|dbus|initramfs-tools)/",
    "^/var/cache/(apt|debconf)/",
    "^/etc/(apt|dpkg|alternatives)/",
    "^/usr/local(/[^/]+)?$",
    "^/etc/(machine-id|ld\\.so\\.cache|fstab|mtab|\\.pwd\\.lock|g?shadow)$",
    "/__pycache__(/|$)",
    "(-|~|\\.(dpkg|ucf)-[a-z]+|\\.usr-is-merged)$",
  ].join("|"),
);
/** Of these the directories are needed; the files are the build root's history, or were put there by hand. */
const DIRECTORIES_ONLY = /^\/(var\/log|var\/cache|usr\/local)\//;
/** Keys made at installation. Every copy of an export would share them. */
const KEYS = /^\/etc\/(ssh\/ssh_host_|dropbear\/.*host_key|ssl\/private\/|ssl\/certs\/ssl-cert-snakeoil)|\.key$/;
/** How the paths of a package's keys start. */
const KEY_MAKERS = new Map([
  ["dropbear", "/etc/dropbear/dropbear_"],
  ["openssh-server", "/etc/ssh/ssh_host_"],
  ["ssl-cert", "/etc/ssl/private/ssl-cert-snakeoil"],
]);
const PATH_IN_SCRIPT = /(?<![\w/}.-])\/(?:etc|usr|opt|srv|var)\/[\w.+@/-]*[\w+]/g;

/** Whether a file that no package lists may leave the build root without being asked for by name. */
export function isExportable(path: BytePath): boolean {
  return !NOT_FOR_EXPORT.test(path) && !KEYS.test(path);
}

export function isMadeByInstalling({ reason }: Entry): boolean {
  return reason.how.startsWith("made by installing ");
}

interface Candidate {
  readonly path: BytePath;
  readonly metadata: Metadata;
  /** Undefined if nothing says who made it. */
  readonly maker?: InstalledPackage;
}

/**
 * Adds what installing the packages made and dpkg does not list. Such a file is theirs if it is known to be,
 * if their `postinst` names it, or if it lies in a directory that is theirs alone. A link is theirs if it lies in
 * any of their directories and leads to one of their files.
 */
export async function addGeneratedFiles(
  collector: FileCollector,
  database: DpkgDatabase,
  chosen: ChosenPackages,
  reporter: Reporter,
  target: string,
): Promise<void> {
  const products = await knownProducts(collector.files);
  const names = new Set([...chosen.keys()].map(({ name }) => name));
  const isForeign = (path: BytePath): boolean => products.has(path) && !names.has(products.get(path) ?? "");
  const hints = await Promise.all([
    namedPaths(collector, database, chosen, products),
    pathsInDirectories(collector, database, chosen),
  ]);
  const found = await Promise.all(hints.flat().map((hint) => inspect(hint, collector, database)));
  const candidates = found.flat().filter(({ path }) => !isForeign(path));
  const keys = candidates.filter(({ path, maker }) => maker && KEYS.test(path)).map(({ path }) => toText(path));
  // An isolated root has deleted them already, so that it is the same every time.
  for (const [name, start] of KEY_MAKERS) {
    if (names.has(name) && !keys.some((path) => path.startsWith(start))) keys.push(`${start}*`);
  }
  if (keys.length > 0) {
    reporter.note(
      `${target}: left out the keys made at installation: ${[...new Set(keys)].join(" ")}. ` +
        "Add your own, or make them when the export starts.",
    );
  }

  for (const { path, metadata, maker } of candidates) {
    const wanted = metadata.type === "directory" || (metadata.type === "file" && !DIRECTORIES_ONLY.test(path));
    if (maker === undefined || !wanted || KEYS.test(path)) continue;
    collector.add(path, metadata, { ...chosen.get(maker), reason: { how: `made by installing ${maker.name}` } });
  }
  await addRuntimeDirectories(collector, database, chosen);
  const links = candidates.filter(({ metadata }) => metadata.type === "symlink");
  const provenances = await Promise.all(links.map((link) => provenanceOfLink(link, collector, database)));
  for (const [at, { path, metadata }] of links.entries()) {
    const provenance = provenances[at];
    if (provenance !== undefined) collector.add(path, metadata, provenance);
  }
}

type Hint = Omit<Candidate, "metadata">;

async function namedPaths(
  { files }: FileCollector,
  { owners }: DpkgDatabase,
  chosen: ChosenPackages,
  products: ReadonlyMap<BytePath, string>,
): Promise<Hint[]> {
  const byName = new Map([...chosen.keys()].map((one) => [one.name, one]));
  const mentioned = async (maker: InstalledPackage): Promise<Hint[]> => {
    const script = (await readPackageInfo(files, maker, "postinst")).replace(/^[ \t]*#.*/gm, "");
    const paths = [...new Set(script.match(PATH_IN_SCRIPT))];
    return paths.filter((path) => !owners.has(path) && !products.has(path)).map((path) => ({ path, maker }));
  };
  const known = [...products].flatMap(([path, name]) => (byName.has(name) ? [{ path, maker: byName.get(name) }] : []));
  const hints = [...known, ...(await Promise.all([...chosen.keys()].map(mentioned))).flat()];
  const real = await Promise.all(hints.map(({ path }) => resolvePath(files, path, { followLast: false })));
  return hints.flatMap(({ maker }, at) => (real[at] ? [{ path: real[at].path, maker }] : []));
}

async function pathsInDirectories(
  { files, entries }: FileCollector,
  database: DpkgDatabase,
  chosen: ChosenPackages,
): Promise<Hint[]> {
  const makerOf = await directoryMakers(files, database, chosen);
  const contents = async (directory: BytePath): Promise<Hint[]> => {
    const maker = makerOf(directory);
    return (await files.list(directory)).map((name) => ({ path: `${directory}/${name}`, maker }));
  };
  const directories = [...entries.values()].filter(
    ({ type, path }) => type === "directory" && PLACES.test(`/${path}/`),
  );
  const hints = await Promise.all(directories.map(({ path }) => contents(`/${path}`)));
  return hints.flat().filter(({ path }) => !database.owners.has(path));
}

/** The file, and all below it if it is a directory that a chosen package made. */
async function inspect(
  { path, maker }: Hint,
  { files }: FileCollector,
  { owners }: DpkgDatabase,
): Promise<Candidate[]> {
  const isCandidate = (one: BytePath): boolean => PLACES.test(one) && !NOT_FOR_EXPORT.test(one) && !owners.has(one);
  const metadata = isCandidate(path) ? await files.stat(path) : undefined;
  if (metadata === undefined) return [];
  const below = maker && metadata.type === "directory" ? [...(await files.walk(path))] : [];
  const inside = below.map(([name, theirs]) => ({ path: `${path}/${name}`, metadata: theirs, maker }));
  return [{ path, metadata, maker }, ...inside.filter((one) => isCandidate(one.path))];
}

/** A link is left out with its target: nginx, for one, refuses to start with a dangling link to a module. */
async function provenanceOfLink(
  { path, maker }: Candidate,
  collector: FileCollector,
  { owners }: DpkgDatabase,
): Promise<Provenance | undefined> {
  const end = await resolvePath(collector.files, path);
  const file = end && collector.get(end.path);
  if (file === undefined || (file.type === "directory" && maker === undefined)) return undefined;
  const isLeftOut = (link: BytePath): boolean =>
    collector.get(link) === undefined && (owners.has(link) || NOT_FOR_EXPORT.test(link));
  if (end?.links.some((link) => isLeftOut(link.path))) return undefined;
  return { origin: file.origin, reason: { how: "a link made at installation to", by: file.path } };
}
