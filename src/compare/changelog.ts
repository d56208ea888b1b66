import { gunzipSync } from "node:zlib";
import { unlessFailing } from "../failure.js";
import type { FileReader } from "../fileset/file-tree.js";
import { toBuffer } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import { compareVersions } from "../os/dpkg/debian-version.js";
import { MAX_TABLE_BYTES, readWhole } from "../os/tables.js";

export interface ChangelogEntry {
  readonly version: string;
  readonly text: string;
}

/** A native package has only `changelog`, which in any other is upstream's. */
const NAMES = ["changelog.Debian.gz", "changelog.Debian", "changelog.gz", "changelog"];
const HEADING = /^\w[\w+.-]* \(([^()\s]+)\) [^;\n]*;/;

/** The newest entry first. Empty if the package has no changelog in Debian's format. */
export async function readChangelog(files: FileReader, packageName: string): Promise<ChangelogEntry[]> {
  for (const name of NAMES) {
    const found = await resolvePath(files, `/usr/share/doc/${packageName}/${name}`);
    if (found?.metadata.type !== "file") continue;
    const stored = toBuffer(await readWhole(files, found.path));
    const unzip = () => gunzipSync(stored, { maxOutputLength: MAX_TABLE_BYTES });
    const entries = parseChangelog((name.endsWith(".gz") ? unlessFailing(unzip) : stored)?.toString() ?? "");
    if (entries.length > 0) return entries;
  }
  return [];
}

export function parseChangelog(text: string): ChangelogEntry[] {
  return text.split(/^(?=\S)/m).flatMap((part) => {
    const version = HEADING.exec(part)?.[1];
    return version === undefined ? [] : [{ version, text: part }];
  });
}

/**
 * The CVE numbers in the entries after a version of the source. A backport such as `2-1~deb13u1` has what its
 * changelog says of the higher `2-1`, so the entries of the older changelog do not count either.
 */
export function cvesSince(version: string, changelog: readonly ChangelogEntry[], older: readonly ChangelogEntry[]) {
  const known = new Set(older.map((entry) => entry.version));
  const end = changelog.findIndex((entry) => compareVersions(entry.version, version) <= 0);
  const entries = changelog.slice(0, end < 0 ? undefined : end).filter((entry) => !known.has(entry.version));
  const numbers = entries.flatMap(({ text }) => [...text.matchAll(/\bCVE-\s*(\d{4})-\s*(\d{4,})/gi)]);
  return [...new Set(numbers.map(([, year, number]) => `CVE-${year}-${number}`))].sort(compareVersions);
}
