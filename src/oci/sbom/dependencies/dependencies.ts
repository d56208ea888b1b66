import type { ExportJob } from "../../../export/job.js";
import { readContents } from "../../../export/stream/read-contents.js";
import type { EntryBytes } from "../../../fileset/entry-bytes.js";
import { toText } from "../../../fileset/paths.js";
import { readElfFiles } from "../../../needs/elf/elf-files.js";
import { readSections } from "../../../needs/elf/sections.js";
import { auditableCrates, lockedCrates } from "./cargo.js";
import type { Dependency, FoundDependency } from "./dependency.js";
import { goModules } from "./go.js";
import { npmPackage } from "./npm.js";
import { pythonPackage } from "./python.js";

/** The files that describe packages, by their archive paths. */
const MANIFESTS: readonly (readonly [RegExp, (text: string, path: string) => Dependency[]])[] = [
  [/(^|\/)package\.json$/, npmPackage],
  [/(dist-info\/METADATA|egg-info\/PKG-INFO|\.egg-info)$/i, pythonPackage],
  [/(^|\/)Cargo\.lock$/, lockedCrates],
];
const MAX_MANIFEST_BYTES = 16 * 1024 * 1024;

/** Goes by the export's own files, as a scanner does, so it does not matter how they came there. */
export async function findDependencies(job: ExportJob, bytes: EntryBytes): Promise<FoundDependency[]> {
  const readerOf = (path: string) => MANIFESTS.find(([pattern]) => pattern.test(path))?.[1];
  const manifests = job.entries.filter(
    ({ type, size, path }) => type === "file" && size <= MAX_MANIFEST_BYTES && readerOf(path),
  );
  const contents = await readContents(job, manifests);
  const described = manifests.flatMap(({ path }, at) =>
    (readerOf(path)?.(`${contents[at]}`, toText(path)) ?? []).map((one) => ({ ...one, path })),
  );
  const linked = await readElfFiles(job.entries, bytes, async (layout, { path }) => {
    const { sections } = await readSections(layout);
    const found = [...(await goModules(layout, sections)), ...(await auditableCrates(layout, sections))];
    return found.map((one) => ({ ...one, path }));
  });
  return [...described, ...linked];
}
