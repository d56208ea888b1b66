// The interface that the Git, release and `do_update` fetchers implement.
import { MkhereError } from "../../failure.js";
import type { SourceIdentity } from "../../fileset/entry.js";
import type { LockedSource } from "../../lock/format.js";
import type { Recipe } from "../recipe.js";

/** A fetch works on a copy, which replaces the source only if the fetch succeeds. */
export interface Fetch {
  readonly recipe: Recipe;
  /** The existing source folder, if any. A fetcher must not change it. */
  readonly current?: string;
  /** Where to put the new source. It does not exist yet. */
  readonly stage: string;
  /** What the lock file wants in place of the newest. */
  readonly pin?: LockedSource;
}

export interface Fetched {
  readonly identity?: SourceIdentity;
  /** As in `SourceState`. */
  readonly pin?: LockedSource;
  /** Likewise. */
  readonly downloads?: string;
  /** False if the current source is the newest, and nothing was staged. */
  readonly changed: boolean;
}

export function conflictError({ recipe, current }: Fetch, detail: string, remedy: string): MkhereError {
  return new MkhereError(
    `${recipe.name}: your work in ${current} conflicts with the new source, so nothing was changed${detail}`,
    remedy,
  );
}
