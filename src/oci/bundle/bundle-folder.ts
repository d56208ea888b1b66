import { lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkWritableFolder } from "../../export/output/destination.js";
import { isPartialName } from "../../export/output/partial.js";
import { writeFailure } from "../../export/output/write-failure.js";
import { MkhereError, unlessFailing, usageError } from "../../failure.js";
import { BUNDLE_MARK } from "./runtime-config.js";

/** A bundle goes into a new folder, an empty one, or over a bundle that mkhere made. */
export function checkBundleFolder(directory: string): void {
  const remedy = "Give -o a new or empty folder, or one that holds only a bundle that mkhere made.";
  if (directory === "" || directory === "-") {
    throw usageError("a bundle is a folder, and cannot be written to a stream", remedy);
  }
  try {
    const stats = statSync(directory, { throwIfNoEntry: false });
    if (stats && !stats.isDirectory()) throw new MkhereError(`${directory} is not a folder`, remedy);
    checkWritableFolder(nearestExisting(directory));
    if (stats === undefined) return;
    const ours = isOurBundle(directory) ? ["config.json", "rootfs"] : [];
    const other = readdirSync(directory).find((name) => !ours.includes(name) && !isPartialName(name));
    if (other !== undefined) throw new MkhereError(`${directory} already holds ${other}`, remedy);
  } catch (error) {
    throw writeFailure(error, directory);
  }
}

function nearestExisting(path: string): string {
  return lstatSync(path, { throwIfNoEntry: false }) ? path : nearestExisting(dirname(path));
}

function isOurBundle(directory: string): boolean {
  const path = join(directory, "config.json");
  return unlessFailing(() => BUNDLE_MARK in JSON.parse(readFileSync(path, "utf8")).annotations) ?? false;
}
