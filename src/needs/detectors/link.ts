import { isWithin } from "../../fileset/paths.js";
import type { Needed } from "../need.js";
import type { Detector } from "./detector.js";

/** The program or library that a symbolic link leads to. A link to data may dangle on purpose. */
export const detectLinkedProgram: Detector = async (link, { available }) => {
  // The OS targets decide for themselves which links to follow.
  if (link.type !== "symlink" || (link.origin.kind !== "recipe" && link.origin.kind !== "added")) return [];
  const found = await available.find(`/${link.path}`);
  if (found === undefined) return [];
  const { elf, script } = await available.inspect(found.entry);
  return (elf ?? script) ? [{ kind: "needed", found, how: "target of", by: link, recurse: true }] : [];
};

/** The file or directory that a build linked to in the tree of a dependency. */
export const detectLinkedDependency: Detector = async (link, { available }) => {
  const found = link.linksToDependency ? await available.find(`/${link.path}`) : undefined;
  if (found === undefined) return [];
  const { type, path } = found.entry;
  const below = type === "directory" ? available.trees.filter(({ origin }) => origin !== link.origin) : [];
  const contents = below.flatMap(({ files }) => [...files.values()].filter((entry) => isWithin(entry.path, path)));
  return [found, ...contents.map((entry) => ({ entry, via: [] }))].map(
    (one): Needed => ({ kind: "needed", found: one, how: "target of", by: link, recurse: true }),
  );
};
