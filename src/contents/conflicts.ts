import { posix } from "node:path";
import { MkhereError } from "../failure.js";
import type { FileSet } from "../fileset/entry.js";
import type { EntryBytes } from "../fileset/entry-bytes.js";
import { toText } from "../fileset/paths.js";
import type { Clash } from "../fileset/transforms/overlay.js";
import type { Reporter } from "../reporter.js";
import { type Addition, additionOf } from "./addition.js";

const IN_MULTIARCH_DIRECTORY = /^usr\/lib\/[^/]+-linux-gnu[^/]*\/([^/]+\.so\.\d+)$/;

/** Replacing a file is what `--add` is for, so only targets are warned about. */
export async function reportClashes(clashes: readonly Clash[], bytes: EntryBytes, reporter: Reporter): Promise<void> {
  const betweenTargets = clashes.filter(({ later }) => later.origin.kind !== "added");
  const same = await Promise.all(betweenTargets.map(({ earlier, later }) => bytes.areSame(earlier, later)));
  for (const [at, { later, earlierSource, laterSource }] of betweenTargets.entries()) {
    if (same[at]) continue;
    reporter.warn(
      `${toText(later.path)} differs between ${earlierSource} and ${laterSource}; that of ${laterSource} is exported`,
      "A later target wins over an earlier one, and a listed file over a needed one. A flavour can leave one out.",
    );
  }
}

/** A single added file that replaced a directory would silently drop all that is in it. */
export function checkAddedFiles(clashes: readonly Clash[], add: readonly (string | Addition)[]): void {
  for (const { earlier, later } of clashes) {
    if (earlier.type !== "directory" || later.origin.kind !== "added") continue;
    const path = `/${toText(later.path)}`;
    const addition = add.map((given) => additionOf(given)).find(({ to }) => to && posix.resolve(to) === path);
    if (!addition) continue;
    throw new MkhereError(
      `--add ${addition.from} would replace the directory ${path} with a file`,
      `To put it inside, give the destination as ${path}/, with the final slash.`,
    );
  }
}

/** The loader looks in the OS's directory first, so one target's library can take the place of another's. */
export function reportHiddenLibraries(files: FileSet, reporter: Reporter): void {
  for (const { path, origin } of files.values()) {
    const name = origin.kind === "os" ? IN_MULTIARCH_DIRECTORY.exec(path)?.[1] : undefined;
    const hidden = name === undefined ? undefined : files.get(`usr/lib/${name}`);
    if (hidden?.origin.kind !== "recipe") continue;
    reporter.warn(
      `programs will load the OS's ${toText(path)} instead of ${toText(hidden.path)} from ${hidden.origin.name}`,
      `Pass --exclude /${toText(path)} to have them all use the one that was built.`,
    );
  }
}
