import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import { type Resolved, resolvePath } from "../../fileset/resolve.js";
import type { DpkgDatabase } from "../dpkg/database.js";
import { diversionOf } from "../dpkg/diversions.js";
import type { InstalledPackage } from "../dpkg/status.js";
import type { FileCollector, Provenance } from "../files/collector.js";

/** The packages of an export, each with the origin and reason for its files. */
export type ChosenPackages = ReadonlyMap<InstalledPackage, Provenance>;

/** Adds what the packages ship. A file that dpkg lists and a slim image has dropped is skipped. */
export async function addShippedFiles(
  collector: FileCollector,
  { shipped, diversions }: DpkgDatabase,
  chosen: ChosenPackages,
): Promise<void> {
  const { files } = collector;
  const chosenNames = new Set([...chosen.keys()].map(({ name }) => name));
  const wanted = [...chosen].flatMap(([owner, provenance]) =>
    (shipped.get(owner) ?? []).map((path) => {
      const diversion = diversionOf(diversions, path, owner.name);
      const source = diversion?.to ?? path;
      // If the diverting package is not exported, the file is exported under its original name.
      return { provenance, source, name: diversion?.by !== undefined && chosenNames.has(diversion.by) ? source : path };
    }),
  );

  const parents = new Set(wanted.flatMap(({ source, name }) => [parentOf(source), parentOf(name)]));
  const directories = new Map<BytePath, Resolved | undefined>(
    await Promise.all([...parents].map(async (parent) => [parent, await resolvePath(files, parent)] as const)),
  );
  const realPath = (path: BytePath): BytePath | undefined => {
    const directory = directories.get(parentOf(path));
    if (directory?.metadata.type !== "directory") return undefined;
    return `${directory.path === "/" ? "" : directory.path}/${nameOf(path)}`;
  };

  const sources = wanted.map(({ source }) => realPath(source));
  const found = await Promise.all(sources.map((source) => source && files.stat(source)));
  for (const [at, { provenance, name }] of wanted.entries()) {
    const [path, metadata] = [realPath(name), found[at]];
    if (!path || !metadata) continue;
    // Many packages list `/lib`, but the merged-/usr link in its place belongs to none of them.
    const merged = metadata.link !== undefined && directories.get(name)?.metadata.type === "directory";
    collector.add(path, metadata, merged ? { reason: provenance.reason } : provenance, sources[at]);
    for (const link of directories.get(parentOf(name))?.links ?? []) {
      collector.add(link.path, link.metadata, { reason: provenance.reason });
    }
  }
}
