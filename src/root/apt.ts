import { readFileSync } from "node:fs";
import { MkhereError } from "../failure.js";
import { installedPath } from "../installation.js";
import { during } from "../reporter.js";
import { suggestion } from "../wording.js";
import { isLocalDeb } from "./debs/local-debs.js";
import type { RunningContainer } from "./exec/running-container.js";
import { Transcript } from "./exec/transcript.js";
import { offlineError } from "./offline.js";

/** Who wants each package, by the package's name. */
export type WantedPackages = ReadonlyMap<string, string>;

export class AptFailure extends MkhereError {}

/** Exists while dpkg runs, and stays if dpkg is interrupted; see recipes/lib/pkglib. */
export const UNFINISHED_MARK = "/var/lib/dpkg/mkhere-unfinished";

// apt takes a final "-" to mean removal, and a leading one for an option.
const PACKAGE_NAME = /^[a-z0-9][a-z0-9+.-]*(?<!-)(:[a-z0-9]+)?(=[\w.+:~-]*[\w.+~])?$/;

/** Runs a function of recipes/lib/pkglib, so that mkhere and recipes use the same lock and the same repair of dpkg. */
export async function runPkglib(root: RunningContainer, title: string, words: readonly string[]): Promise<void> {
  const library = readFileSync(installedPath("recipes/lib/pkglib"), "utf8");
  await during(root.workspace.reporter, title, async (step) => {
    const transcript = new Transcript(step);
    const command = ["bash", "-c", /* bash */ `${library}\n"$@"`, "pkglib", ...words];
    if ((await root.run({ command, downloads: true }, (frame) => transcript.add(frame))) === 0) return;
    const remedy = transcript.remedy("If the mirror did not answer, check the network and the proxy, and try again.");
    throw new AptFailure(`apt failed while ${title}${transcript.tail}`, remedy);
  });
}

export function unknownPackage(wanted: WantedPackages, name: string, problem: string, known: string[]): MkhereError {
  const remedy = suggestion(name.toLowerCase(), known, "Use Debian's name of a binary package.");
  return new MkhereError(`${wanted.get(name)}: ${problem}`, remedy);
}

/** Refuses what apt would take for something other than a name. */
export async function checkPackageNames(root: RunningContainer, wanted: WantedPackages): Promise<void> {
  const malformed = [...wanted.keys()].find((name) => !PACKAGE_NAME.test(name) && !isLocalDeb(name));
  if (malformed === undefined) return;
  const problem = `"${malformed}" cannot be the name of an OS package`;
  throw unknownPackage(wanted, malformed, problem, await availablePackages(root));
}

export async function installPackages(root: RunningContainer, wanted: WantedPackages): Promise<void> {
  const names = [...wanted.keys()];
  await checkPackageNames(root, wanted);
  if (root.workspace.settings.offline) throw offlineError(names.join(" "));
  try {
    await runPkglib(root, `installing ${names.join(" ")}`, ["pkg_install", ...names]);
  } catch (error) {
    if (!(error instanceof AptFailure)) throw error;
    const name = /Unable to locate package (\S+)|Package '(\S+)' has no installation candidate/.exec(error.message);
    const missing = name?.[1] ?? name?.[2];
    const listsAreFresh = !/Failed to fetch/.test(error.message);
    if (missing && wanted.has(missing) && listsAreFresh)
      throw unknownPackage(wanted, missing, `there is no OS package ${missing}`, await availablePackages(root));
    throw new MkhereError(`${[...new Set(wanted.values())].join(", ")}: ${error.message}`, error.remedy);
  }
}

export async function fetchPackageLists(root: RunningContainer): Promise<void> {
  if (root.workspace.settings.offline) throw offlineError("apt's package lists");
  return runPkglib(root, "fetching the package lists", ["_pkg_locked", "_pkg_fetch_lists"]);
}

/** Sorted names from apt's current package lists, which are not fetched first. */
export async function availablePackages({ files }: RunningContainer): Promise<string[]> {
  const names = await files.run(["apt-cache", "pkgnames"], "list apt's packages");
  return names.toString().split("\n").filter(Boolean).sort();
}
