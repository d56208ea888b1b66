import type { Entry } from "../fileset/entry.js";
import type { BytePath } from "../fileset/paths.js";
import type { Found } from "./available-files.js";

/** One result of a detector. */
export type Need = Needed | Missing | Damaged;

export interface Needed {
  readonly kind: "needed";
  readonly found: Found;
  /** The reason that `why` prints before the path of `by`, such as "needed by". */
  readonly how: string;
  readonly by: Pick<Entry, "path">;
  /** For a library, the name that the loader was asked for. */
  readonly soname?: BytePath;
  /** Set to run the detectors on this file too. A loaded library does not need that: its needs come with it. */
  readonly recurse?: boolean;
}

export interface Missing {
  readonly kind: "missing";
  readonly name: BytePath;
  readonly what: "library" | "interpreter";
  readonly by: Entry;
  /** Set if a library was examined without a program. Whatever opens it may have loaded the missing one already. */
  readonly forPlugin?: boolean;
  /** Set if the program starts without it. */
  readonly isOpenedLater?: boolean;
}

export interface Damaged {
  readonly kind: "damaged";
  readonly entry: Entry;
  readonly damage: string;
}
