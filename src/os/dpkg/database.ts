import type { FileReader } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import { mergedSpelling, readWhole } from "../tables.js";
import { type Diversions, diversionOf, readDiversions } from "./diversions.js";
import { type InstalledPackage, parseStatus } from "./status.js";

/** What dpkg knows of the files in the build root, read without running it. */
export interface DpkgDatabase {
  readonly installed: readonly InstalledPackage[];
  /** The paths in each package's `.list` file, as written there. Some may be absent from the build root. */
  readonly shipped: ReadonlyMap<InstalledPackage, readonly BytePath[]>;
  readonly diversions: Diversions;
  /** Keyed by the real path, after diversions and the `/usr` merge. Only directories have several owners. */
  readonly owners: ReadonlyMap<BytePath, readonly InstalledPackage[]>;
}

export async function readInstalled(files: FileReader): Promise<InstalledPackage[]> {
  return parseStatus(toText(await readWhole(files, "/var/lib/dpkg/status")));
}

export async function readDatabase(files: FileReader): Promise<DpkgDatabase> {
  const [installed, diversions, merged] = await Promise.all([
    readInstalled(files),
    readDiversions(files),
    mergedSpelling(files),
  ]);
  const shipped = new Map(
    await Promise.all(
      installed.map(async (one) => [one, parseFileList(await readPackageInfo(files, one, "list"))] as const),
    ),
  );
  const owners = new Map<BytePath, InstalledPackage[]>();
  for (const [owner, paths] of shipped) {
    for (const path of paths) {
      const place = merged(diversionOf(diversions, path, owner.name)?.to ?? path);
      remembered(owners, place, () => []).push(owner);
    }
  }
  return { installed, shipped, diversions, owners };
}

/** One of the files that dpkg keeps for a package; empty if it has none. */
export function readPackageInfo(
  files: FileReader,
  of: InstalledPackage,
  kind: "list" | "postinst" | "md5sums",
): Promise<BytePath> {
  return readWhole(files, `/var/lib/dpkg/info/${of.coinstallable ? `${of.name}:${of.arch}` : of.name}.${kind}`);
}

/** Leaves out the root itself, which dpkg writes as `/.`, and whatever is not a plain absolute path. */
function parseFileList(text: BytePath): BytePath[] {
  return text.split("\n").filter((line) => line.startsWith("/") && !/\/\.{0,2}(\/|$)|\0/.test(line));
}
