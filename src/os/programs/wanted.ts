import type { Reason } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";

/** How sure it is that a file is needed, from least to most. */
const NECESSITIES = [
  /** It is left out if it is a program, a script or a plug-in. */
  "data",
  /** It is left out if its libraries are not there, and waits if it needs a large interpreter. */
  "optional",
  /** It is probably run or loaded, so its package's run-time files come too. */
  "likely",
  /** The same, and it brings its interpreter. */
  "certain",
  /** The user named it. */
  "named",
] as const;

export type Necessity = (typeof NECESSITIES)[number];

export function isAtLeast(need: Necessity, least: Necessity): boolean {
  return NECESSITIES.indexOf(need) >= NECESSITIES.indexOf(least);
}

/** A path to add to an export, if it exists. */
export interface Wanted {
  readonly path: BytePath;
  readonly reason: Reason;
  readonly need: Necessity;
  /** Set if nothing asks for this very file, and it only comes with its package or with a directory that a file names. */
  readonly withPackage?: boolean;
  /** For a directory: whether its packaged contents come too, or also what installation put there. */
  readonly contents?: "packaged" | "all";
}
