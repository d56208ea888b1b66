import { readRecord, writeRecord } from "../../home/records.js";
import type { Storage } from "../../home/settings.js";
import type { RootPlace } from "../place.js";
import { type RootPlan, versionOfFile } from "../plan.js";

/** The home's record of the shared root: enough to check builds without an engine, and to make the root again. */
export interface RootRecord extends RootPlan {
  readonly suite: string;
  readonly storage: Storage;
  /** The id of the container that this describes. */
  readonly container: string;
  readonly statusDigest: string;
  /** The packages that were installed by name, not as dependencies. */
  readonly requested: readonly string[];
}

/** The local `.deb` files that were installed, by the words that name them. */
export type InstalledFiles = Readonly<Record<string, { name: string; version: string; sha256: string }>>;

/** A local file's word stands for its package, whose version tells files with the same version apart. */
export function readRootRecord(place: RootPlace): RootRecord | undefined {
  const record = readRecord<RootRecord>(place.path("root.json"));
  if (!record) return undefined;
  const versions = { ...record.versions };
  const providers = { ...record.providers };
  for (const [word, { name, version, sha256 }] of Object.entries(readInstalledFiles(place))) {
    if (record.versions[name] !== version) continue;
    versions[name] = versionOfFile(version, sha256);
    providers[word] = [name];
  }
  // Records of the first release have no architecture.
  return { ...record, arch: place.arch, versions, providers };
}

export function writeRootRecord(place: RootPlace, record: RootRecord): void {
  writeRecord(place.path("root.json"), record);
}

export function readInstalledFiles(place: RootPlace): InstalledFiles {
  return readRecord(place.path("local-debs.json")) ?? {};
}

export function writeInstalledFiles(place: RootPlace, files: InstalledFiles): void {
  writeRecord(place.path("local-debs.json"), files);
}
