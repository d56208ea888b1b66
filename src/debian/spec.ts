import { fingerprint } from "../digest.js";

/** Says which build root is meant. Two specs that are equal mean the same root. */
export interface RootSpec {
  readonly suite: string;
  /** Debian's name; the engine's own if unset. */
  readonly arch?: string;
  /** The base image; Debian's official one for the suite if unset. */
  readonly image?: string;
  /** The user's own image, which is the root as it is. It implies `isolated`. */
  readonly from?: string;
  /** Components of the base image's own sources, besides `main`. */
  readonly components?: readonly string[];
  readonly repositories?: readonly Repository[];
  /** Where a package name that ends in `.deb` is looked for. */
  readonly debFolder?: string;
  /** Throw-away containers that hold only what is declared, in place of one that keeps what is installed. */
  readonly isolated?: boolean;
  /** The lock file that fixes the packages of an isolated root. */
  readonly lockFile?: string;
  /** Set by `outdated`. Finding the newest must change nothing for other calls: not apt's lists, and not a tag. */
  readonly isDraft?: boolean;
}

/** A spec whose architecture has been decided. */
export interface ResolvedRootSpec extends RootSpec {
  readonly arch: string;
}

export interface Repository {
  /** May hold a login, so show it only through `withoutLogin`. */
  readonly url: string;
  /** Ends in a slash for a flat repository. */
  readonly suite: string;
  readonly components?: readonly string[];
  /** The path of its public key. */
  readonly key?: string;
  readonly trusted?: boolean;
}

/** Without a final slash either, so that two spellings compare equal. */
export function withoutLogin(url: string): string {
  return url.replace(/^([\w+]+:\/\/)[^/]*@/, "$1").replace(/\/+$/, "");
}

export function hasOwnSources({ components, repositories }: RootSpec): boolean {
  return Boolean(components?.length || repositories?.length);
}

/** Equal for specs whose apt has the same sources. A new password does not change it. */
export function sourcesKeyOf({ suite, arch, image, from, components = [], repositories = [] }: RootSpec): string {
  const others = repositories.map((one) => [withoutLogin(one.url), one.suite, one.components, one.key === undefined]);
  return fingerprint([suite, arch, from ? [from] : image, components.toSorted(), others]);
}
