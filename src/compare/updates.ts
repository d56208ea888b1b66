// What newer Debian packages would do to an export.

import { encode } from "../export/formats/encode.js";
import { tar } from "../export/formats/tar.js";
import type { ExportJob } from "../export/job.js";
import type { DebianPackage, Entry } from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import type { FileReader } from "../fileset/file-tree.js";
import { packageKeyOf } from "../os/dpkg/package-word.js";
import type { RootPlan } from "../root/plan.js";
import { counted } from "../wording.js";
import { cvesSince, readChangelog } from "./changelog.js";
import { changedFiles, code, describeFileChange, describeVersions, type FileChange } from "./files.js";
import { listTar, stackLayers } from "./listing.js";

/** An export, and the root that it is read from. */
export interface Side {
  readonly job: ExportJob;
  readonly plan: RootPlan;
  readonly root: FileReader;
}

export interface PackageUpdate {
  readonly name: string;
  /** Null for a package that only the newer export has; likewise `to`. */
  readonly from: string | null;
  readonly to: string | null;
  /** Null if there is no changelog to read them from. */
  readonly cves: readonly string[] | null;
  readonly files: readonly FileChange[];
}

export interface Updates {
  readonly packages: readonly PackageUpdate[];
  /** What would differ besides, such as an index that mkhere generates. */
  readonly otherFiles: readonly FileChange[];
}

/** Ready for JSON. */
export interface OutdatedReport extends Updates {
  readonly target: string;
  /** The lock file's section, such as `trixie/amd64`. */
  readonly root: string;
  readonly outdated: boolean;
  /** The digests of the image of `--from`, if there is a newer one. */
  readonly image: { readonly name: string; readonly from: string; readonly to: string } | null;
  /** How many packages give the export a file. */
  readonly exportedPackages: number;
  /** How many other packages of the lock file would change. */
  readonly otherUpdates: number;
  /** The recipes, whose sources are not looked up and whose builds are not repeated. */
  readonly notCompared: readonly string[];
}

const MOST_FILES_SHOWN = 50;

/** Those that give a file, by their keys in a plan. */
export function packagesIn(entries: readonly Entry[], arch: string): Map<string, DebianPackage> {
  const packages = entries.flatMap(({ origin }) => (origin.kind === "os" && origin.package) || []);
  return new Map([...new Set(packages)].map((one) => [packageKeyOf(`${one.name}:${one.arch}`, arch), one]));
}

export async function updatesBetween(before: Side, after: Side): Promise<Updates> {
  const { arch } = before.plan;
  const listingOf = async ({ job }: Side) => stackLayers([await listTar(encode(job, tar))]);
  const changes = changedFiles(await listingOf(before), await listingOf(after));
  const entries = fileSetOf([...before.job.entries, ...after.job.entries]);
  const owned = [...changes].map(([path, change]) => {
    const [owner] = packagesIn([entries.get(path) as Entry], arch).keys();
    return { owner, change };
  });

  const then = packagesIn(before.job.entries, arch);
  const now = packagesIn(after.job.entries, arch);
  const packages: PackageUpdate[] = [];
  for (const name of [...new Set([...then.keys(), ...now.keys()])].sort()) {
    const from = then.get(name);
    const to = now.get(name);
    if (from && to && before.plan.versions[name] === after.plan.versions[name]) continue;
    // A kernel has its version in its name.
    const earlier = from ?? [...then].find(([key, one]) => !now.has(key) && one.sourceName === to?.sourceName)?.[1];
    packages.push({
      name,
      from: from?.version ?? null,
      to: to?.version ?? null,
      cves: earlier && to ? await cvesBetween([earlier, before.root], [to, after.root]) : [],
      files: owned.filter(({ owner }) => owner === name).map(({ change }) => change),
    });
  }
  const others = owned.filter(({ owner }) => !packages.some(({ name }) => name === owner));
  return { packages, otherFiles: others.map(({ change }) => change) };
}

async function cvesBetween(
  [from, older]: readonly [DebianPackage, FileReader],
  [to, newer]: readonly [DebianPackage, FileReader],
): Promise<string[] | null> {
  const changelog = await readChangelog(newer, to.name);
  return changelog.length > 0 ? cvesSince(from.sourceVersion, changelog, await readChangelog(older, from.name)) : null;
}

/** Markdown, for a pull request. */
export function outdatedLines(report: OutdatedReport): string[] {
  const { target, root, image, packages, otherFiles, exportedPackages, otherUpdates, notCompared } = report;
  const all = counted(exportedPackages, "package");
  const lines =
    packages.length > 0
      ? [`${target} (${root}) has files of ${all}. \`update lock\` would change ${packages.length}:`, ""]
      : [`${target} (${root}) has files of ${all}. None has a newer version.`];
  for (const update of packages) {
    lines.push(`- ${update.name}: ${describeVersions(update)}`);
    if (update.cves === null) lines.push("  - it has no changelog to read CVE numbers from");
    else if (update.cves.length > 0) lines.push(`  - its changelog names ${update.cves.join(", ")}`);
    lines.push(...(update.files.length > 0 ? fileLines(update.files) : ["  - its files in the export stay the same"]));
  }
  if (image) lines.push(`- the image ${code(image.name)}: ${describeVersions(image)}`);
  if (otherFiles.length > 0) lines.push("- other files", ...fileLines(otherFiles));
  if (otherUpdates > 0) {
    const touch = otherUpdates === 1 ? "touches" : "touch";
    lines.push("", `${counted(otherUpdates, "other update")} in the lock file ${touch} no file of the export.`);
  }
  if (notCompared.length > 0)
    lines.push("", `Not compared: the sources and the built files of ${notCompared.map(code).join(", ")}.`);
  return lines;
}

function fileLines(files: readonly FileChange[]): string[] {
  const lines = files.slice(0, MOST_FILES_SHOWN).map((file) => `  - ${describeFileChange(file)}`);
  const more = files.length - lines.length;
  return more > 0 ? [...lines, `  - and ${more} more, which \`--json\` lists`] : lines;
}
