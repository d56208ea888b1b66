import type { Entry } from "../../fileset/entry.js";
import { type BytePath, isWithin, parentOf, toText } from "../../fileset/paths.js";
import type { Reporter } from "../../reporter.js";
import type { FileCollector } from "../files/collector.js";
import { isMadeByInstalling } from "../packages/generated-files.js";

/** Less than this is worth no risk. */
const LEAST_BYTES = 1_000_000;

/**
 * Empties the directories in which installation has made a server's first database. Such files belong to the server's
 * account, while the indexes and dictionaries in /var/lib are root's.
 */
export function dropFirstData({ entries }: FileCollector, reporter: Reporter, by: string): void {
  const made = [...entries.values()].filter((entry) => entry.path.startsWith("var/lib/") && isMadeByInstalling(entry));
  const state = made.filter(({ type, uid }) => type === "file" && uid !== 0);
  const directories = [...new Set(state.map(({ path }) => parentOf(path)))];
  for (const directory of directories) {
    const isBelowAnother = directories.some((other) => other !== directory && isWithin(directory, other));
    const bytes = below(directory, state).reduce((sum, { size }) => sum + size, 0);
    if (isBelowAnother || directory === "var/lib" || bytes < LEAST_BYTES) continue;
    for (const { path } of below(directory, made)) entries.delete(path);
    reporter.note(
      `${by}: left out the data that installation made in /${toText(directory)}. ` +
        "Make it when the export starts, or add that directory with osfiles.",
    );
  }
}

function below(directory: BytePath, entries: readonly Entry[]): Entry[] {
  return entries.filter(({ path }) => path.startsWith(`${directory}/`));
}
