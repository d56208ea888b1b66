import { existsSync, lstatSync, readdirSync, rmSync, statSync } from "node:fs";
import type { Metadata, SourceIdentity } from "../../fileset/entry.js";
import { type HostFile, walkHost } from "../../fileset/host-files.js";
import type { BytePath } from "../../fileset/paths.js";
import { digestsOfFiles } from "../../home/file-digests.js";
import { readRecord, writeRecord, writeWhole } from "../../home/records.js";
import type { Storage } from "../../home/settings.js";
import type { LockedSource } from "../../lock/format.js";
import type { Recipe } from "../recipe.js";
import type { RecordedInputs } from "./inputs.js";

export interface RecordedFile extends Metadata {
  readonly digest?: string;
}

/** Exists only for a build that finished. */
export interface BuildRecord {
  readonly inputs: RecordedInputs;
  readonly storage: Storage;
  readonly source?: SourceIdentity;
  /** The lock file's entry for its source, if it was built from exactly that. */
  readonly pin?: LockedSource;
  /** Unset in the records of mkhere 0.1.0, which knew less of the files beside a recipe. */
  readonly fromSnapshots?: true;
  /** Set once the tree is no longer as the build left it. */
  readonly changedBy?: "hand" | "its listing hooks";
  /** Whether it left anything in its build folder. */
  readonly usedBuildFolder: boolean;
  /** Set if it went on in the folder of an earlier build. */
  readonly incremental?: true;
  /** A digest of the tree's content, without times. It is an input of the builds that depend on this one. */
  readonly treeDigest: string;
  /** The tree as the build left it. On disk the files are the user's, and restoring a CI cache may change their times. */
  readonly files: readonly (readonly [BytePath, RecordedFile])[];
}

const lastRead = new WeakMap<Recipe, { stamp: string; record: BuildRecord | undefined }>();

/** A record lists every file, so a call parses it again only when it has been replaced. */
export function readBuild(recipe: Recipe): BuildRecord | undefined {
  const path = recordPathOf(recipe, "json");
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  const stamp = `${stats?.ino} ${stats?.size} ${stats?.ctimeNs}`;
  if (lastRead.get(recipe)?.stamp !== stamp) lastRead.set(recipe, { stamp, record: readRecord(path) });
  return lastRead.get(recipe)?.record;
}

export function writeBuild(recipe: Recipe, record: BuildRecord): void {
  lastRead.delete(recipe);
  writeRecord(recordPathOf(recipe, "json"), record);
}

export function forgetBuild(recipe: Recipe): void {
  for (const ending of ["json", "touched", "tar", "kept"]) rmSync(recordPathOf(recipe, ending), { force: true });
}

export function markTouched(recipe: Recipe): void {
  writeWhole(recordPathOf(recipe, "touched"), "");
}

export function unmarkTouched(recipe: Recipe): void {
  rmSync(recordPathOf(recipe, "touched"), { force: true });
}

export function isTouched(recipe: Recipe): boolean {
  return existsSync(recordPathOf(recipe, "touched"));
}

/** With volume storage, the home keeps a copy of the tree here, so that it does not depend on the engine. */
export function savedTreeOf(recipe: Recipe): string {
  return recordPathOf(recipe, "tar");
}

export function recordPathOf({ place, buildFolder }: Recipe, ending: string): string {
  return place.path("records", `${buildFolder}.${ending}`);
}

/** Why the recipe has no usable build, or undefined if it has one. */
export function whyUnbuilt(recipe: Recipe, build: BuildRecord | undefined): string | undefined {
  if (!build) return "it has not been built";
  if (build.storage === "volume") return existsSync(savedTreeOf(recipe)) ? undefined : "its tree is gone";
  const tree = recipe.place.path("tree", recipe.buildFolder);
  const exists = lstatSync(tree, { throwIfNoEntry: false })?.isDirectory() && readdirSync(tree).length > 0;
  return exists || build.files.length === 0 ? undefined : "its tree is gone";
}

/** Whether a shell, a subcommand or an edit on the host has changed the tree since the build. */
export function isChangedByHand(recipe: Recipe, build: BuildRecord): boolean {
  if (build.changedBy === "hand") return true;
  const tree = recipe.place.path("tree", recipe.buildFolder);
  if (build.storage !== "bind" || !existsSync(tree)) return false;
  const recorded = new Map(build.files.filter(([, { type }]) => type === "file"));
  const files = walkHost(tree).filter(({ stats }) => stats.isFile());
  const isAsRecorded = ({ path, stats }: HostFile): boolean =>
    recorded.get(path)?.size === stats.size && recorded.get(path)?.mtime === Math.floor(stats.mtimeMs / 1000);
  const doubtful = files.filter((file) => !isAsRecorded(file));
  const digests = digestsOfFiles(recipe.place.home, ["tree", tree], doubtful);
  return (
    files.length !== recorded.size ||
    doubtful.some(({ path, hostPath }) => digests.get(hostPath) !== recorded.get(path)?.digest)
  );
}
