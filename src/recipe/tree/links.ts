import type { Metadata } from "../../fileset/entry.js";
import { type BytePath, partsOf, toText } from "../../fileset/paths.js";
import { folderName } from "../folder-owner.js";
import type { Recipe } from "../recipe.js";
import type { BuildRecord } from "../records/build-record.js";

const MOUNTS = ["build", "dl", "mkhere", "src", "tree"];

/**
 * A link to `$DIR_TREE/x`, or to `x` in a dependency's tree, works only in the build root. In an export all trees
 * are at `/`, so this returns the file with a link that leads to the same file there.
 */
export function withLinkForExport(recipe: Recipe, path: BytePath, file: Metadata): Metadata {
  const [top, name, ...target] = destinationOf(recipe, path, file) ?? [];
  const owner = top === "tree" ? ownerOfTree(recipe, name) : undefined;
  if (!owner) return file;
  // Relative, so that it also works in a folder that `install` has filled.
  const from = partsOf(path).slice(0, -1);
  let shared = 0;
  while (shared < from.length && from[shared] === target[shared]) shared++;
  const link = [...from.slice(shared).map(() => ".."), ...target.slice(shared)].join("/") || ".";
  return { ...file, link, linksToDependency: owner !== recipe };
}

/** Says which links lead into mkhere's other mounts, where no export has anything. */
export function noteLinksIntoMounts(recipe: Recipe, files: BuildRecord["files"]): void {
  const installed = new Set(files.map(([path]) => path));
  const [first, ...others] = files.filter(([path, file]) => {
    const [top = "", name] = destinationOf(recipe, path, file) ?? [];
    return MOUNTS.includes(top) && !installed.has(top) && !(top === "tree" && ownerOfTree(recipe, name));
  });
  if (!first) return;
  const more = others.length > 0 ? ` (as do ${others.length} more links)` : "";
  const link = `${toText(first[0])} -> ${toText(first[1].link ?? "")}`;
  recipe.context.workspace.reporter.note(`${recipe.name}: the link ${link} leads nowhere in an export${more}`);
}

/** The names on the path in the build root that a link leads to, if it is absolute or climbs out of its tree. */
function destinationOf({ buildFolder }: Recipe, path: BytePath, { link }: Metadata): BytePath[] | undefined {
  if (link === undefined) return undefined;
  const steps = partsOf(link);
  if (link.startsWith("/")) return steps;
  const ups = [...steps, ""].findIndex((step) => step !== "..");
  const aboveTree = ups - (partsOf(path).length - 1);
  return aboveTree > 0 ? [...["tree", buildFolder].slice(0, -aboveTree), ...steps.slice(ups)] : undefined;
}

/** The recipe whose tree has this name in /tree, or whose default version's link has. */
function ownerOfTree(recipe: Recipe, folder: string | undefined): Recipe | undefined {
  const all = [recipe, ...recipe.dependencies];
  return (
    all.find(({ buildFolder }) => buildFolder === folder) ??
    all.find(({ name, description }) => folderName(name, description.variant) === folder)
  );
}
