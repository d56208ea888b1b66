// A build never sees the checkout in the home, which the user and other calls may change. It sees a snapshot of that.

import { existsSync } from "node:fs";
import { fingerprint } from "../../digest.js";
import { type HostFile, isPlain, walkHost } from "../../fileset/host-files.js";
import type { BytePath } from "../../fileset/paths.js";
import { digestsOfFiles } from "../../home/file-digests.js";
import type { Home } from "../../home/home.js";

/** By path, sorted: "folder", "link TARGET", or "file" or "program" with a digest. It leaves out times and `.git`. */
export type SourceListing = ReadonlyMap<BytePath, string>;

/** A source as it was at one moment. */
export interface SourceSnapshot {
  readonly listing: SourceListing;
  readonly digest: string;
}

/** The names of files that editors make and delete as they go. */
export const EDITOR_FILE = /^(\.#.*|#.*#|.*~|\..*\.sw[a-p]|\.DS_Store)$/;

export function snapshotOf(home: Home, folder: string): SourceSnapshot {
  const path = home.path("src", folder);
  return snapshotFrom(listingOf(home, folder, existsSync(path) ? walkHost(path, ".git").filter(isPlain) : []));
}

export function snapshotFrom(listing: SourceListing): SourceSnapshot {
  return { listing, digest: fingerprint([...listing]) };
}

/** `key` says under what the digests are remembered. */
export function listingOf(home: Home, key: string, files: readonly HostFile[]): SourceListing {
  const digests = digestsOfFiles(
    home,
    ["source", key],
    files.filter(({ stats }) => stats.isFile()),
  );
  const describe = ({ hostPath, stats, link }: HostFile): string => {
    if (!stats.isFile()) return link === undefined ? "folder" : `link ${link}`;
    const digest = Buffer.from(digests.get(hostPath) ?? "", "hex").toString("base64url");
    return `${stats.mode & 0o100 ? "program" : "file"} ${digest}`;
  };
  return new Map(files.map((file) => [file.path, describe(file)]));
}
