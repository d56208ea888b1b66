import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { join } from "node:path";
import { MkhereError } from "../../failure.js";
import type { Lock } from "../../home/locks.js";
import { offlineError } from "../../home/workspace.js";
import { removePath } from "../../remove.js";
import { isFetchable } from "../definition/description.js";
import { type Recipe, sourceLock, sourceSnapshotOf } from "../recipe.js";
import { isTouched, readBuild, unmarkTouched } from "../records/build-record.js";
import { linkDefaultVersion } from "../records/default-link.js";
import { differsFromLock, pinOf } from "../records/pins.js";
import {
  hasFiles,
  hasNewUpdateHook,
  holdsAnyFile,
  isFetched,
  needsFetch,
  readSourceState,
  sourcePathOf,
  updateDigestOf,
  updatedByHook,
  writeSourceState,
} from "../records/source-state.js";
import type { Fetch, Fetched } from "./fetcher.js";
import { localPathOf } from "./local-repository.js";
import { hasEdits } from "./review.js";

const MOST_MOVES = 20;

/** Does some work under these locks, while the home's checkout is the one that the lock file names. */
export async function withSource<T>(recipe: Recipe, locks: readonly Lock[], work: () => Promise<T>): Promise<T> {
  const { workspace, root } = recipe.context;
  await root.prepare();
  for (let attempt = 0; attempt < MOST_MOVES; attempt++) {
    if (differsFromLock(recipe)) await fetchSource(recipe, "if missing");
    const release = await workspace.locks.acquire([...locks, { ...sourceLock(recipe), shared: true }]);
    // A call with another lock file may have moved it in between.
    if (!differsFromLock(recipe)) return work().finally(release);
    release();
  }
  throw new MkhereError(`${recipe.name}: its source does not stay as the lock file has it`, "Run the command again.");
}

export async function fetchSource(recipe: Recipe, when: "if missing" | "always"): Promise<void> {
  const { workspace } = recipe.context;
  const { kind } = recipe.description.source;
  if (!isFetchable(recipe.description.source)) return;
  // Open the root first: to avoid deadlocks, no other lock may be held while waiting for the root's.
  if (kind !== "git") await recipe.context.root.prepare();
  await workspace.locks.holding([sourceLock(recipe)], async () => {
    recoverFromSwap(recipe);
    const isUnwanted = differsFromLock(recipe);
    if (when === "always" && pinOf(recipe) && !isUnwanted && isFetched(recipe)) {
      return workspace.reporter.note(
        `${recipe.name}: the lock file fixes its source; \`update lock\` moves to the newest`,
      );
    }
    if (when === "if missing" && !isUnwanted && !needsFetch(recipe)) return;
    if (workspace.settings.offline && needsNetwork(recipe)) throw offlineError(`the source of ${recipe.name}`);
    const scratch = workspace.home.path("tmp", `source-${recipe.sourceFolder}`);
    removePath(scratch);
    try {
      const stage = join(mkdtempSync(join(workspace.home.have("tmp", `source-${recipe.sourceFolder}`), "x")), "new");
      const isRetry = when === "if missing" && !isUnwanted && isFetched(recipe) && !hasNewUpdateHook(recipe);
      if (isRetry) await retryEmptySource(recipe, stage);
      else await fetchAndSwap(recipe, stage);
      if (kind === "hook") updatedByHook.add(recipe);
    } finally {
      removePath(scratch);
    }
  });
}

/** A recipe may have no source at all. Its build stays up to date, although `do_update` calls `do_touch`. */
async function retryEmptySource(recipe: Recipe, stage: string): Promise<void> {
  const { reporter, signal } = recipe.context.workspace;
  const wasTouched = isTouched(recipe);
  try {
    await fetchAndSwap(recipe, stage);
  } catch (error) {
    if (signal.aborted || !(error instanceof MkhereError) || readBuild(recipe) === undefined) throw error;
    reporter.warn(`${error.message}\n  The source of ${recipe.name} is still empty.`, error.remedy);
  }
  if (!wasTouched && !holdsAnyFile(sourcePathOf(recipe))) unmarkTouched(recipe);
}

async function fetchAndSwap(recipe: Recipe, stage: string): Promise<void> {
  const { home, reporter } = recipe.context.workspace;
  const { source: declared } = recipe.description;
  const path = sourcePathOf(recipe);
  const current = hasFiles(path) ? path : undefined;
  const digestNow = (): string => sourceSnapshotOf(recipe).digest;
  const before = current && digestNow();
  const isPristine = !before || (await hasEdits(recipe, before)) === false;
  // What a changed hook no longer fetches must go, unless the folder has a history that is the user's.
  const isReplaced = isPristine && hasNewUpdateHook(recipe) && !existsSync(join(path, ".git"));
  const fetch = { recipe, current: isReplaced ? undefined : current, stage, pin: pinOf(recipe) };
  const { identity, changed, pin, downloads } = await (await fetcherOf(recipe))(fetch);
  if (changed) {
    if (current && digestNow() !== before) {
      throw new MkhereError(
        `${recipe.name}: the source was edited during the update`,
        "Nothing was changed: run it again.",
      );
    }
    if (!current) writeSourceState(recipe, { declared, identity });
    home.have("src");
    if (existsSync(path)) renameSync(path, previousOf(recipe));
    renameSync(stage, path);
    removePath(previousOf(recipe));
  } else if (!pinOf(recipe)) {
    reporter.note(`${recipe.name}: the source is the newest`);
  }
  const last = readSourceState(recipe);
  writeSourceState(recipe, {
    declared,
    identity: identity ?? last?.identity,
    pin: pin ?? (changed ? undefined : last?.pin),
    pristine: isPristine ? digestNow() : last?.pristine,
    update: updateDigestOf(recipe),
    downloads,
    finished: true,
  });
  linkDefaultVersion(recipe);
}

async function fetcherOf({ description: { source } }: Recipe): Promise<(fetch: Fetch) => Promise<Fetched>> {
  if (source.kind === "git") return (await import("./git.js")).fetchGit.bind(null, source.url);
  if (source.kind === "debian" || source.kind === "tarball")
    return (await import("./release.js")).fetchRelease.bind(null, source);
  return (await import("./update-hook.js")).fetchByHook;
}

/** The files of a locked Debian source package may be in the home. */
function needsNetwork(recipe: Recipe): boolean {
  const { source } = recipe.description;
  // The checkout may have the lock file's commit already.
  if (source.kind === "git") return !localPathOf(source.url) && !(pinOf(recipe) && hasFiles(sourcePathOf(recipe)));
  if (source.kind === "tarball") return source.url.includes("://");
  return source.kind === "hook" || !pinOf(recipe);
}

function previousOf({ context, sourceFolder }: Recipe): string {
  return context.workspace.home.path("src", `.${sourceFolder}.previous`);
}

/** If a call was killed between the two renames, the user's source is still under its temporary name. */
function recoverFromSwap(recipe: Recipe): void {
  if (existsSync(previousOf(recipe)) && !hasFiles(sourcePathOf(recipe)))
    renameSync(previousOf(recipe), sourcePathOf(recipe));
  removePath(previousOf(recipe));
}
