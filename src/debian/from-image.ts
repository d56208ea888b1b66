import type { ImageConfig } from "../engine/engine.js";

/** The image that `--from` names, as it is during this call. Plain data. */
export interface FromImage {
  /** As the user wrote it. */
  readonly ref: string;
  /** The engine's id of it, which stands for its files and its configuration. */
  readonly id: string;
  /** What a lock file holds: its digest in its registry, or else its id. */
  readonly digest: string;
  /** In seconds since 1970. */
  readonly created: number;
  readonly config: ImageConfig;
  /** The same files, fit for mkhere's containers; see images/programs/adopt-image.sh. */
  readonly adopted: { readonly tag: string; readonly reference: string };
  /** The version of each installed package, by its key. */
  readonly versions: Readonly<Record<string, string>>;
  /** For each virtual package, the installed ones that provide it. */
  readonly providers: Readonly<Record<string, readonly string[]>>;
  /** A digest of what it tells apt about its sources. */
  readonly aptSources: string;
  /** The names of the programs on its `PATH`. */
  readonly commands: readonly string[];
  /** Those of its accounts. */
  readonly userIds: readonly number[];
}

export function variablesOf({ Env }: ImageConfig): Record<string, string> {
  const pairs = (Env ?? []).flatMap((pair) => {
    const at = pair.indexOf("=");
    return at > 0 ? [[pair.slice(0, at), pair.slice(at + 1)]] : [];
  });
  return Object.fromEntries(pairs);
}
