import type { BuildRoot } from "../../root/build-root.js";
import { folderName } from "../folder-owner.js";
import { tryHook } from "../hooks/hook.js";
import { buildFolderLock, type Package, readLocks, sourceLock, treeLock } from "../package.js";
import { sourceListing } from "../source/digest.js";
import { readSourceState } from "../source/state.js";
import { provideSource, provideTrees, saveTree, unstampTree } from "../volumes/volumes.js";
import { forgetBuild, isTouched, type RecordedFile, readBuild, writeBuild } from "./build-record.js";
import { type CompilerCache, provideCompilerCache } from "./compiler-cache.js";
import { warnOfOwnersFromSource } from "./doubtful-owners.js";
import { whyDue } from "./freshness.js";
import { type Changes, changesToApply, differingPaths, keepFolder, sendChanges, wentOn } from "./incremental.js";
import { collectInputs, packageVersionsOf } from "./inputs.js";
import { scanTree, treeDigestOf } from "./scan-tree.js";
import { noteLinksIntoMounts } from "./tree-links.js";

/** It may turn out up to date, if another call has built it while this one waited. */
export function buildIfDue(
  pkg: Package,
  jobs: number,
  cache?: { restore(pkg: Package): Promise<boolean> },
): Promise<"up to date" | "restored" | "built"> {
  const reading = [...readLocks(pkg.dependencies), { ...sourceLock(pkg), shared: true }];
  return pkg.context.workspace.locks.holding([buildFolderLock(pkg), treeLock(pkg), ...reading], async () => {
    const reason = await whyDue(pkg);
    if (reason === undefined) return "up to date";
    // After `touch`, and by a recipe's own do_check, a build is due whatever its inputs are.
    const goesByInputs = !isTouched(pkg) && !pkg.description.hooks.includes("check");
    if (goesByInputs && (await cache?.restore(pkg))) return "restored";
    await pkg.root.use((root) => build(root, pkg, jobs, reason));
    return "built";
  });
}

async function build(root: BuildRoot, pkg: Package, jobs: number, reason: string): Promise<void> {
  const { running, storage, workspace } = root;
  await provideTrees(root, pkg.dependencies);
  // Collect them first, so that an edit made during the build leaves it out of date.
  const before = collectInputs(pkg, readBuild);
  const source = sourceListing(workspace.home, pkg.sourceFolder);
  await provideSource(root, pkg);
  warnOfMissingPatches(pkg);
  const changes = changesToApply(pkg, { inputs: before, storage }, source);
  const cache = await provideCompilerCache(root, pkg, before, source);
  forgetBuild(pkg);
  await unstampTree(root, pkg);
  const title = `building ${pkg.buildFolder}, since ${reason}`;
  const { status, files, failure, incremental, whyAgain } = await runBuildHook(root, pkg, {
    title,
    jobs,
    cache,
    changes,
  });
  if (whyAgain) return build(root, pkg, jobs, whyAgain);
  const inputs = { ...before, packages: packageVersionsOf(pkg) };
  // A higher status is that of a signal, which may have left half a file.
  if (status < 128) {
    const edited = differingPaths(source, sourceListing(workspace.home, pkg.sourceFolder));
    keepFolder(pkg, { inputs, storage }, source, [...edited, ...((failure && changes?.paths) || [])]);
  }
  if (failure) throw failure;

  if (files.length === 0) workspace.reporter.note(`${pkg.name}: the build installed nothing into $DIR_TREE`);
  warnOfOwnersFromSource(root, pkg, files);
  noteLinksIntoMounts(pkg, files);
  await linkDefaultVersion(root, pkg);
  const record = {
    inputs,
    storage,
    source: readSourceState(pkg)?.identity,
    usedBuildFolder: (await running.files.list(`/build/${pkg.buildFolder}`)).length > 0,
    incremental: incremental || undefined,
    treeDigest: treeDigestOf(files),
    files,
  };
  await saveTree(root, pkg, record);
  writeBuild(pkg, record);
}

interface Attempt {
  readonly title: string;
  readonly jobs: number;
  readonly cache?: CompilerCache;
  readonly changes?: Changes;
}

interface Outcome {
  status: number;
  files: [string, RecordedFile][];
  incremental?: boolean;
  whyAgain?: string;
}

async function runBuildHook(root: BuildRoot, pkg: Package, { title, jobs, cache, changes }: Attempt) {
  const sent = changes && (await sendChanges(root, changes));
  const outcome: Outcome = { status: 0, files: [] };
  const failure = await tryHook(root.running, pkg, "build", {
    title,
    jobs,
    env: { ...cache?.variables, ...sent },
    takesOwnershipOf: pkg.buildFolder,
    beforeRestoringOwnership: async (status) => {
      outcome.status = status;
      outcome.incremental = sent && (await wentOn(root, sent));
      outcome.whyAgain = await cache?.check(status, outcome.incremental ?? false);
      if (status === 0) outcome.files = await scanTree(root, pkg);
    },
  }).finally(() => root.remember().catch(() => {}));
  return { ...outcome, failure };
}

function warnOfMissingPatches({ name, description: { patches }, recipeFiles, context }: Package): void {
  // A classic recipe may have a PATCHES of its own, which it reads itself.
  if (patches === `${name}.patches` || /\$\{?PATCHES\b/.test(recipeFiles.code)) return;
  if (recipeFiles.files.some((file) => file.name.startsWith(`${patches}/`))) return;
  context.workspace.reporter.warn(
    `${name}: PATCHES names ${patches}, but the mkhere directory has no files in such a folder`,
    "No patch is applied. Name a folder beside the recipe.",
  );
}

const LINK_IF_FREE =
  /* sh */ 'for link in "/build/$2" "/tree/$2"; do if [ -L "$link" ] || [ ! -e "$link" ]; then ln -sfn -- "$1" "$link" && chown -h --reference=/tree "$link"; fi; done';

async function linkDefaultVersion({ running }: BuildRoot, { name, description, buildFolder }: Package): Promise<void> {
  const { version, defaultVersion, variant } = description;
  if (!version || version !== defaultVersion || buildFolder !== folderName(name, version, variant)) return;
  await running.files.run(["sh", "-c", LINK_IF_FREE, "sh", buildFolder, folderName(name, variant)], "link the build");
}
