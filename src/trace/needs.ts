import type { WholeFiles } from "../contents/whole.js";
import { type BytePath, nameOf, parentOf } from "../fileset/paths.js";
import type { AvailableFiles } from "../needs/available-files.js";
import { Loaders } from "../needs/loader/loaders.js";
import type { Needed } from "../needs/need.js";
import { fontsBehindCache, isCache } from "./caches.js";
import { RunPaths } from "./paths.js";
import type { FileUse, Usage } from "./uses.js";

const HOW = "opened by";
const COMMAND = /(^|\/)s?bin\/[^/]+$/;

/** Turns what a run used into needs: the files that were there before it, each with the links that led to it. */
export async function needsOf({ uses, links }: Usage, { available }: WholeFiles): Promise<Needed[]> {
  const paths = await RunPaths.of(available, links);
  const loaders = new Loaders(available);

  const needsOfUse = async ({ action, path, by }: FileUse): Promise<Needed[]> => {
    const followLast = action !== "check link";
    const found = await paths.reach(action === "enter parent" ? parentOf(path) : path, { followLast });
    if (found === undefined || (isCache(found.entry.path) && !available.selected.has(found.entry.path))) return [];
    const need: Needed = { kind: "needed", found, how: HOW, by: { path: by } };
    if (!found.existed || found.entry.type !== "file") return [need];
    const { elf, script } = await available.inspect(found.entry);
    // Many modules are executable and have a #! line, though they are only ever read.
    const recurse = script === undefined || action === "run" || COMMAND.test(found.entry.path);
    const link = elf && action === "open" ? await linkInPlaceOfCache(path, need, available, loaders) : undefined;
    return [{ ...need, recurse }, ...(link ? [link] : [])];
  };
  return (await Promise.all([...uses, ...(await fontsBehindCache(uses, available))].map(needsOfUse))).flat();
}

/** The run may have found a library through `ld.so.cache`, which most exports lack. */
async function linkInPlaceOfCache(
  path: BytePath,
  need: Needed,
  available: AvailableFiles,
  loaders: Loaders,
): Promise<Needed | undefined> {
  const { entry } = need.found;
  const { elf } = await available.inspect(entry);
  if (elf === undefined || !nameOf(path).includes(".so")) return undefined;
  const library = await (await loaders.searchFor(elf)).findStandard(nameOf(path));
  return library?.linked && library.entry.path === entry.path ? { ...need, found: library } : undefined;
}
