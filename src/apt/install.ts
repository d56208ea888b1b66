import { readFileSync } from "node:fs";
import type { RunningContainer } from "../container/running-container.js";
import { UnknownPackage, type WantedPackages } from "../debian/deb.js";
import { MkhereError } from "../failure.js";
import { offlineError } from "../home/workspace.js";
import { installedPath } from "../installation.js";
import { isPackageWord } from "../os/dpkg/package-word.js";
import { during } from "../reporter.js";
import { suggestion } from "../wording.js";

export class AptFailure extends MkhereError {
  constructor(
    title: string,
    /** The end of what apt printed. */
    readonly output: string,
    remedy: string,
  ) {
    super(`apt failed while ${title}${output}`, remedy);
  }
}

/** Exists while dpkg runs, and stays if dpkg is interrupted; see recipes/lib/pkglib. */
export const UNFINISHED_MARK = "/var/lib/dpkg/mkhere-unfinished";

/** Runs a function of recipes/lib/pkglib, so that mkhere and recipes use the same lock and the same repair of dpkg. */
export async function runPkglib(root: RunningContainer, title: string, words: readonly string[]): Promise<void> {
  const library = readFileSync(installedPath("recipes/lib/pkglib"), "utf8");
  await during(root.workspace.reporter, title, async (step) => {
    const command = ["bash", "-c", /* bash */ `${library}\n"$@"`, "pkglib", ...words];
    const { status, transcript } = await root.attempt({ command, downloads: true }, { step });
    if (status === 0) return;
    const remedy = transcript.remedy("If the mirror did not answer, check the network and the proxy, and try again.");
    throw new AptFailure(title, transcript.tail, remedy);
  });
}

function unknownPackage(wanted: WantedPackages, name: string, problem: string, known: string[]): MkhereError {
  const remedy = suggestion(name.toLowerCase(), known, "Use Debian's name of a binary package.");
  return new UnknownPackage(`${wanted.get(name)}: ${problem}`, remedy);
}

/** Refuses what apt would take for something other than a name. */
export async function checkPackageNames(root: RunningContainer, wanted: WantedPackages): Promise<void> {
  const malformed = [...wanted.keys()].find((name) => !isPackageWord(name));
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
    const unknown = /Failed to fetch/.test(error.output) ? undefined : await unknownIn(root, wanted, error.output);
    if (unknown) throw unknown;
    throw new MkhereError(`${[...new Set(wanted.values())].join(", ")}: ${error.message}`, error.remedy);
  }
}

/** The error for a wanted package or version that apt's output calls unknown, if it does. */
export async function unknownIn(
  root: RunningContainer,
  wanted: WantedPackages,
  output: string,
): Promise<MkhereError | undefined> {
  const [, version, ofName] = /Version '(\S+)' for '(\S+)' was not found/.exec(output) ?? [];
  const [, unlocated, uninstallable] =
    /Unable to locate package (\S+)|Package '(\S+)' has no installation candidate/.exec(output) ?? [];
  const name = ofName ?? unlocated ?? uninstallable;
  const word = [...wanted.keys()].find((one) => one.replace(/=.*/, "") === name);
  if (name === undefined || word === undefined) return undefined;
  if (!version) return unknownPackage(wanted, word, `there is no OS package ${name}`, await availablePackages(root));
  const { stdout } = await root.files.capture(["apt-cache", "madison", "--", name]);
  const versions = new Set(stdout.toString().match(/(?<=^ *\S+ \| +)\S+/gm));
  return new UnknownPackage(
    `${wanted.get(word)}: there is no version ${version} of the OS package ${name}`,
    `The repositories have: ${[...versions].join(", ") || "none"}.`,
  );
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
