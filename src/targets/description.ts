// An export as an image and as an SBOM.

import type { ExportJob } from "../export/job.js";
import type { Entry } from "../fileset/entry.js";
import { EntryBytes } from "../fileset/entry-bytes.js";
import { subtreeGlobs } from "../fileset/glob.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";
import { packageVersion } from "../installation.js";
import { type DebugTools, type ImageSettings, parseProcess } from "../oci/container/process.js";
import { trustVariables } from "../oci/container/trust-variables.js";
import { Image } from "../oci/image/image.js";
import { checkTags } from "../oci/image/tag.js";
import { withoutLockDate } from "../oci/image/times.js";
import type { Settings } from "../options/settings.js";
import { withPackageRecords } from "../os/packages/package-records.js";
import { withDependencies } from "../recipe/recipe.js";
import { sourcePathOf } from "../recipe/records/source-state.js";
import type { ReadableRoot } from "../root/root.js";
import { withHttpProbe } from "./http-probe.js";
import { recipesOf, type Scope } from "./target.js";

/** What an image or its SBOM says that it is. */
export function subjectOf({ call, targets }: Scope, root: ReadableRoot): Omit<ImageSettings, "process"> {
  return {
    name: targets[0]?.name ?? "",
    tags: checkTags(call.settings.tags),
    arch: root.place.arch,
    suite: root.suite,
    isFromImage: root.root.from !== undefined,
  };
}

export async function imageOfExport(
  scope: Scope,
  settings: Settings,
  root: ReadableRoot,
  entries: readonly Entry[],
  jobOf: (entries: readonly Entry[]) => ExportJob,
): Promise<Image> {
  const excludes = subtreeGlobs(settings.exclude, await MergedUsr.of(root.tree.files));
  const lockDate = root.workspace.settings.sourceDateEpoch === undefined ? root.root.sourceDateEpoch : undefined;
  const files = lockDate === undefined ? entries : await withoutLockDate(entries, lockDate, root.tree.files);
  const env = [...(settings.caCertificates.length > 0 ? trustVariables(entries) : []), ...(settings.env ?? [])];
  const process = parseProcess({ ...settings, env });
  const job = await withHttpProbe(jobOf(await withPackageRecords(files, root.tree, excludes)), process, root.root);
  return new Image(job, { ...subjectOf(scope, root), process, debugTools: await debugToolsOf(scope, root) });
}

export async function sbomOfExport(scope: Scope, root: ReadableRoot, job: ExportJob): Promise<object> {
  const { entries } = job;
  const [{ findDependencies }, { readSbomFacts }, { sbomOf }] = await Promise.all([
    import("../oci/sbom/dependencies/dependencies.js"),
    import("../oci/sbom/facts.js"),
    import("../oci/sbom/sbom.js"),
  ]);
  const recipes = withDependencies(await recipesOf(scope.targets));
  const sources = new Map(recipes.map((recipe) => [recipe.name, sourcePathOf(recipe)]));
  const facts = await readSbomFacts(entries, root.tree.files, root.suite, sources);
  const dependencies = await findDependencies(job, new EntryBytes(root.tree, []));
  const { sourceDateEpoch } = root.root;
  const debugging = (await debugToolsOf(scope, root))?.files.slice(0, 1) ?? [];
  return sbomOf([...entries, ...debugging], {
    ...subjectOf(scope, root),
    ...facts,
    dependencies,
    sourceDateEpoch,
    toolVersion: packageVersion(),
  });
}

async function debugToolsOf({ call }: Scope, { root }: ReadableRoot): Promise<DebugTools | undefined> {
  return call.settings.debug ? (await import("./debug-tools.js")).haveDebugTools(root) : undefined;
}
