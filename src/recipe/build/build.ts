import { fingerprint } from "../../digest.js";
import { offlineError } from "../../home/workspace.js";
import type { BuildRoot } from "../../root/root.js";
import { someOf } from "../../wording.js";
import { folderName } from "../folder-owner.js";
import { tryHook } from "../hooks/hook.js";
import { Secrets } from "../hooks/secrets.js";
import { provideSource } from "../hooks/sources.js";
import { inRootOf } from "../hooks/view.js";
import { buildFolderLock, prerequisitesOf, type Recipe, readLocks, treeLock } from "../recipe.js";
import { type BuildRecord, forgetBuild, isTouched, type RecordedFile, writeBuild } from "../records/build-record.js";
import { withSource } from "../source/fetch.js";
import { noteLinksIntoMounts } from "../tree/links.js";
import { scanTree, treeDigestOf } from "../tree/scan.js";
import { provideTrees, saveTree, unstampTree } from "../tree/storage.js";
import { collectInputs, originOf } from "./collect-inputs.js";
import { type CompilerCache, provideCompilerCache } from "./compiler-cache.js";
import { whyDue } from "./freshness.js";
import { announceChanges, type Changes, changesToApply, keepFolder, wentOn } from "./incremental.js";

/** It may turn out up to date, if another call has built it while this one waited. */
export function buildIfDue(
  recipe: Recipe,
  jobs: number,
  cache?: { restore(recipe: Recipe): Promise<boolean> },
): Promise<"up to date" | "restored" | "built"> {
  return withSource(
    recipe.fetchesFor ?? recipe,
    [buildFolderLock(recipe), treeLock(recipe), ...readLocks(prerequisitesOf(recipe))],
    async () => {
      const reason = await whyDue(recipe);
      if (reason === undefined) return "up to date";
      // After `touch`, and by a recipe's own do_check, a build is due whatever its inputs are.
      const goesByInputs = !isTouched(recipe) && !recipe.description.hooks.includes("check");
      if (goesByInputs && (await cache?.restore(recipe))) return "restored";
      if (recipe.fetchesFor && recipe.context.workspace.settings.offline)
        throw offlineError(`the dependencies of ${recipe.name}`);
      await inRootOf(recipe, [], (root) => build(root, recipe, jobs, reason));
      return "built";
    },
  );
}

async function build(root: BuildRoot, recipe: Recipe, jobs: number, reason: string): Promise<void> {
  const { running, storage, workspace } = root;
  await provideTrees(root, recipe.dependencies);
  const source = await provideSource(root, recipe);
  const inputs = collectInputs(recipe, { source: source.digest, plan: root.plan });
  const origin = await originOf(recipe, source.digest);
  if (!recipe.fetchesFor) warnOfMissingFiles(recipe);
  const changes = changesToApply(recipe, { inputs, storage }, source.listing);
  const cache = await provideCompilerCache(root, recipe, inputs, source.listing);
  forgetBuild(recipe);
  await unstampTree(root, recipe);
  const title = recipe.fetchesFor
    ? `fetching the dependencies of ${recipe.name}`
    : `building ${recipe.buildFolder}, since ${reason}`;
  // A language's own cache of compiled code cannot see a change to these.
  const env = { MKHERE_SURROUNDINGS: fingerprint([inputs.packages, inputs.dependencies, inputs.fetched]) };
  const attempt = { title, jobs, env, cache, changes };
  const { status, files, failure, incremental, whyAgain } = await runBuildHook(root, recipe, attempt);
  if (whyAgain) return build(root, recipe, jobs, whyAgain);
  if (!(await source.isInPlace())) return build(root, recipe, jobs, "another call has replaced its source meanwhile");
  // In the shared root a hook can install packages, which it has then been built with.
  const plan = await root.planNow();
  const packages = { ...root.root.inputsOf(plan, recipe.description.osDependencies), ...inputs.packages };
  const made = { inputs: { ...inputs, packages }, storage };
  // A higher status is that of a signal, which may have left half a file.
  if (status < 128) keepFolder(recipe, made, source.listing, (failure && changes?.paths) || []);
  if (failure) throw failure;

  if (files.length === 0 && !recipe.fetchesFor)
    workspace.reporter.note(`${recipe.name}: the build installed nothing into $DIR_TREE`);
  noteLinksIntoMounts(recipe, files);
  await linkDefaultBuild(root, recipe);
  const record: BuildRecord = {
    ...made,
    ...origin,
    usedBuildFolder: (await running.files.list(`/build/${recipe.buildFolder}`)).length > 0,
    incremental: incremental || undefined,
    treeDigest: treeDigestOf(files),
    files,
  };
  await saveTree(root, recipe, record);
  writeBuild(recipe, record);
}

interface Attempt {
  readonly title: string;
  readonly jobs: number;
  readonly env: Readonly<Record<string, string>>;
  readonly cache?: CompilerCache;
  readonly changes?: Changes;
}

interface Outcome {
  status: number;
  files: [string, RecordedFile][];
  incremental?: boolean;
  whyAgain?: string;
  leak?: Error;
}

async function runBuildHook(root: BuildRoot, recipe: Recipe, { title, jobs, env, cache, changes }: Attempt) {
  const sent = changes && (await announceChanges(root, changes));
  const outcome: Outcome = { status: 0, files: [] };
  const failure = await tryHook(root.running, recipe, "build", {
    title,
    jobs,
    env: { ...env, ...cache?.variables, ...sent },
    takesOwnershipOf: recipe.buildFolder,
    beforeRestoringOwnership: async (status) => {
      outcome.status = status;
      outcome.incremental = sent && (await wentOn(root, sent));
      outcome.whyAgain = await cache?.check(status, outcome.incremental ?? false);
      if (status === 0) outcome.files = await scanTree(root, recipe);
      outcome.leak = await Secrets.of(recipe, "build").findIn(root.running, recipe, outcome.files);
      const made = [`/tree/${recipe.buildFolder}`, `/build/${recipe.buildFolder}`];
      if (outcome.leak) await root.running.files.run(["rm", "-rf", ...made], "remove the result");
    },
  });
  return { ...outcome, failure: failure ?? outcome.leak };
}

function warnOfMissingFiles({ name, description: { patches }, recipeFiles, context }: Recipe): void {
  if (recipeFiles.tooLarge.length > 0) {
    const names = someOf(recipeFiles.tooLarge);
    context.workspace.reporter.note(
      `${name}: the build gets large files beside the recipe only by name, so not ${names}`,
    );
  }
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

async function linkDefaultBuild({ running }: BuildRoot, { name, description, buildFolder }: Recipe): Promise<void> {
  const { version, defaultVersion, variant } = description;
  if (!version || version !== defaultVersion || buildFolder !== folderName(name, version, variant)) return;
  await running.files.run(["sh", "-c", LINK_IF_FREE, "sh", buildFolder, folderName(name, variant)], "link the build");
}
