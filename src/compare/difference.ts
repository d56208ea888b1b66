// How an export's image differs from another.

import prettyBytes from "pretty-bytes";
import { chainOf, describeChain, type WhyFile } from "../contents/why.js";
import type { FileSet } from "../fileset/entry.js";
import { parseStanzas } from "../os/dpkg/control-file.js";
import { packageKeyOf } from "../os/dpkg/package-word.js";
import { counted } from "../wording.js";
import { changedFiles, code, describeFileChange, describeVersions, type FileChange } from "./files.js";
import { type Listing, sizeOf } from "./listing.js";

/** Ready for JSON. `from` is the other image, and `to` the export. */
export interface Difference {
  readonly against: string;
  /** Of all files, in bytes. */
  readonly size: { readonly from: number; readonly to: number };
  readonly packages: readonly { readonly name: string; readonly from: string | null; readonly to: string | null }[];
  /** An added file has the `reason` and the `chain` that `why` gives. */
  readonly files: readonly (FileChange & { readonly reason?: string; readonly chain?: WhyFile["chain"] })[];
}

interface Exported {
  readonly listing: Listing;
  readonly entries: FileSet;
  readonly arch: string;
}

export function differenceOf(against: string, before: Listing, { listing, entries, arch }: Exported): Difference {
  const then = versionsIn(before, arch);
  const now = versionsIn(listing, arch);
  const packages = [...new Set([...then.keys(), ...now.keys()])]
    .sort()
    .map((name) => ({ name, from: then.get(name) ?? null, to: now.get(name) ?? null }))
    .filter(({ from, to }) => from !== to);
  const files = [...changedFiles(before, listing)].map(([path, file]) => {
    const entry = file.change === "added" ? entries.get(path) : undefined;
    const chain = entry && chainOf(entry, entries);
    return chain ? { ...file, reason: describeChain(chain), chain } : file;
  });
  return { against, size: { from: sizeOf(before), to: sizeOf(listing) }, packages, files };
}

/** Markdown, for a pull request. */
export function differenceLines({ against, size, packages, files }: Difference): string[] {
  if (files.length === 0) return [`The export has the same files as ${code(against)}: ${prettyBytes(size.to)}.`];
  const counts = (["added", "changed", "removed"] as const).map(
    (kind) => `${files.filter(({ change }) => change === kind).length} ${kind}`,
  );
  const growth = prettyBytes(size.to - size.from, { signed: true }).trim();
  const packageLines = packages.map((one) => `- ${code(one.name)}: ${describeVersions(one)}`);
  const fileLines = files.map((file) => {
    const sizes = new Set([file.size.from, file.size.to].flatMap((bytes) => (bytes ? prettyBytes(bytes) : [])));
    const reason = file.reason === undefined ? "" : `: ${file.reason.replace(/\p{Cc}/gu, " ")}`;
    return `- ${describeFileChange(file)}${sizes.size > 0 ? `, ${[...sizes].join(" -> ")}` : ""}${reason}`;
  });
  return [
    `Size against ${code(against)}: ${prettyBytes(size.from)} -> ${prettyBytes(size.to)} (${growth})`,
    "",
    ...(packages.length > 0
      ? [`${counted(packages.length, "package")}:`, "", ...packageLines]
      : ["The same packages."]),
    "",
    `${counted(files.length, "file")} (${counts.join(", ")}):`,
    "",
    ...fileLines,
  ];
}

/** By dpkg's records, as scanners do. One image may hold several versions of a source that was built into others. */
function versionsIn(listing: Listing, arch: string): Map<string, string> {
  const versions = new Map<string, string[]>();
  for (const { text } of listing.values()) {
    for (const { fields } of parseStanzas(text ?? "")) {
      const name = fields.get("package");
      const version = fields.get("version");
      if (!name || !version || /(not-installed|config-files)$/.test(fields.get("status") ?? "")) continue;
      const key = packageKeyOf(`${name}:${fields.get("architecture") ?? arch}`, arch);
      versions.set(key, [...(versions.get(key) ?? []), version]);
    }
  }
  return new Map([...versions].map(([key, all]) => [key, [...new Set(all)].sort().join(", ")]));
}
