import { statSync } from "node:fs";
import { resolve } from "node:path";
import { unlessFailing, usageError } from "../failure.js";

/** One `--add`. */
export interface Addition {
  /** A file or a folder of the host. */
  readonly from: string;
  /** The absolute path of that file, or of that folder, in the export. A folder's default is `/`. */
  readonly to?: string;
  /** `USER` or `USER:GROUP`. */
  readonly owner?: string;
  /** In octal. */
  readonly mode?: string;
}

/** Reads `FROM` or `FROM:/TO`. Names may hold colons, so the longest `FROM` that exists in `folder` is the one. */
export function additionOf(given: string | Addition, folder = "."): Addition {
  if (typeof given !== "string") return given;
  const cuts = [...given.matchAll(/(?<=.):(?=\/)/gs)].map(({ index }) => index);
  const exists = (end: number) => unlessFailing(() => statSync(resolve(folder, given.slice(0, end))));
  if (cuts.length === 0 || exists(given.length)?.isDirectory()) return { from: given };
  const cut = cuts.findLast(exists) ?? cuts[0] ?? 0;
  return { from: given.slice(0, cut), to: given.slice(cut + 1) };
}

/** Refuses what could not be added, before anything is built. */
export function checkAddition(given: string | Addition): void {
  const { from, to } = additionOf(given);
  const stats = unlessFailing(() => statSync(from));
  if (to === undefined && !stats?.isDirectory()) {
    throw usageError(
      `--add ${from} is not a folder`,
      "Give a folder whose contents are added to the export, or FROM:/TO with an absolute path for a file or a folder.",
    );
  }
  if (!stats?.isDirectory() && !stats?.isFile()) {
    throw usageError(`--add ${from} ${stats ? "is neither a file nor a folder" : "does not exist"}`, "Check its path.");
  }
}
