import type { Entry, FileSet } from "../fileset/entry.js";
import { inOrder } from "../fileset/file-set.js";
import type { PathTest } from "../fileset/glob.js";
import { type BytePath, nameOf } from "../fileset/paths.js";
import { withoutParents } from "../fileset/transforms/parents.js";
import { type AvailableFiles, isExcluded } from "./available-files.js";
import { DETECTORS } from "./detectors/table.js";
import { Loaders } from "./loader/loaders.js";
import type { Damaged, Missing, Need, Needed } from "./need.js";

export interface Needs {
  /** What the selected files need and do not hold themselves. */
  readonly files: FileSet;
  readonly missing: readonly Missing[];
  readonly damaged: readonly Damaged[];
  /** What is needed but was left out by `--exclude`. Its own needs are not followed. */
  readonly excluded: readonly Needed[];
}

/** Where a search starts. */
export interface Start {
  /** The selected files to run the detectors on; all by default. */
  readonly examine?: readonly Entry[];
  readonly known?: readonly Need[];
  /** Set to pass over the libraries that dlopen notes only recommend. */
  readonly withoutRecommended?: boolean;
}

/** Enough to fill each round trip to the build root, few enough to keep their tables in memory together. */
const FILES_AT_ONCE = 1024;

/** Runs the detectors on the selected files, then on what those need. The result does not depend on the order in which reads come back. */
export async function findNeeds(
  available: AvailableFiles,
  excludes: PathTest,
  { examine = inOrder(available.selected), known = [], withoutRecommended = false }: Start = {},
): Promise<Needs> {
  const context = { available, loaders: new Loaders(available, excludes, () => !withoutRecommended) };
  const detect = (entry: Entry): Promise<readonly Need[]>[] => DETECTORS.map((detector) => detector(entry, context));
  const files = new Map<BytePath, Entry>();
  const damaged = new Map<BytePath, Damaged>();
  const excluded = new Map<BytePath, Needed>();
  const missing: Missing[] = [];
  const loadedNames = new Set<BytePath>();
  const queued = new Set<BytePath>();
  const queue = examine.filter(({ type }) => type === "file" || type === "symlink");

  const isNew = ({ path }: Entry) => !available.selected.has(path) && !files.has(path);
  const take = (need: Needed): void => {
    const { found, how, by, soname, recurse } = need;
    const { entry, via } = found;
    if (soname !== undefined) loadedNames.add(soname);
    if (isExcluded(found, excludes)) {
      if (!excluded.has(entry.path)) excluded.set(entry.path, need);
      return;
    }
    if (isNew(entry)) files.set(entry.path, { ...entry, reason: { how, by: by.path } });
    for (const step of via) {
      if (isNew(step)) files.set(step.path, { ...step, reason: { how: "on the way to", by: entry.path } });
    }
    if (recurse && !available.selected.has(entry.path) && !queued.has(entry.path)) {
      queued.add(entry.path);
      queue.push(entry);
    }
  };

  const record = (need: Need): void => {
    if (need.kind === "needed") take(need);
    else if (need.kind === "damaged") damaged.set(need.entry.path, need);
    else if (!excludes(need.name.replace(/^\/+/, ""))) missing.push(need);
  };

  known.forEach(record);
  for (let done = 0; done < queue.length; ) {
    const batch = queue.slice(done, done + FILES_AT_ONCE);
    done += batch.length;
    (await Promise.all(batch.flatMap(detect))).flat().forEach(record);
  }

  if (missing.some(({ forPlugin }) => forPlugin))
    for (const path of available.selected.keys()) loadedNames.add(nameOf(path));
  return {
    files: withoutParents(files, available.selected),
    missing: missing.filter(({ name, forPlugin }) => !(forPlugin && loadedNames.has(name))),
    damaged: [...damaged.values()],
    excluded: [...excluded.values()],
  };
}
