import { packageKeyOf, parsePackageWord } from "../os/dpkg/package-word.js";

/** The exact packages of a build root. It is plain data, and known without an engine. */
export interface RootPlan {
  readonly arch: string;
  /** The version of each package, by its key. */
  readonly versions: Readonly<Record<string, string>>;
  /** For each virtual package and local file, the packages that provide it. */
  readonly providers: Readonly<Record<string, readonly string[]>>;
}

/** Among the versions that are inputs of a build, the name of the image of `--from`. No package can have it. */
export const FROM_IMAGE = "--from";

/** The keys of the plan's packages that satisfy a word, which may be a virtual package. */
export function installedAs(plan: RootPlan | undefined, word: string): string[] {
  if (!plan) return [];
  const key = packageKeyOf(word, plan.arch);
  const version = parsePackageWord(word)?.version;
  if (!Object.hasOwn(plan.versions, key))
    return Object.hasOwn(plan.providers, key) ? [...(plan.providers[key] ?? [])] : [];
  return !version || plan.versions[key]?.split(" ")[0] === version ? [key] : [];
}

/** For a package that is not Debian's: only Debian promises that a version stands for one file. */
export function versionOfFile(version: string, sha256: string): string {
  return `${version} (${sha256.slice(0, 12)})`;
}
