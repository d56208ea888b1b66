import { existsSync, mkdtempSync, renameSync } from "node:fs";
import { join } from "node:path";
import { MkhereError } from "../../failure.js";
import type { Lock } from "../../home/locks.js";
import { offlineError } from "../../home/workspace.js";
import { removePath } from "../../remove.js";
import { type Package, sourceLock } from "../recipe.js";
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
import { snapshotOf } from "../snapshot/source.js";
import type { Fetch, Fetched } from "./fetcher.js";
import { localPathOf } from "./local-repository.js";
import { hasEdits } from "./review.js";

const MOST_MOVES = 20;

/** Does some work under these locks, while the home's checkout is the one that the lock file names. */
export async function withSource<T>(pkg: Package, locks: readonly Lock[], work: () => Promise<T>): Promise<T> {
  const { workspace, root } = pkg.context;
  await root.prepare();
  for (let attempt = 0; attempt < MOST_MOVES; attempt++) {
    if (differsFromLock(pkg)) await fetchSource(pkg, "if missing");
    const release = await workspace.locks.acquire([...locks, { ...sourceLock(pkg), shared: true }]);
    // A call with another lock file may have moved it in between.
    if (!differsFromLock(pkg)) return work().finally(release);
    release();
  }
  throw new MkhereError(`${pkg.name}: its source does not stay as the lock file has it`, "Run the command again.");
}

export async function fetchSource(pkg: Package, when: "if missing" | "always"): Promise<void> {
  const { workspace } = pkg.context;
  const { kind } = pkg.description.source;
  if (kind === "none") return;
  // Open the root first: to avoid deadlocks, no other lock may be held while waiting for the root's.
  if (kind !== "git") await pkg.context.root.prepare();
  await workspace.locks.holding([sourceLock(pkg)], async () => {
    recoverFromSwap(pkg);
    const isUnwanted = differsFromLock(pkg);
    if (when === "always" && pinOf(pkg) && !isUnwanted && isFetched(pkg)) {
      return workspace.reporter.note(
        `${pkg.name}: the lock file fixes its source; \`update lock\` moves to the newest`,
      );
    }
    if (when === "if missing" && !isUnwanted && !needsFetch(pkg)) return;
    if (workspace.settings.offline && needsNetwork(pkg)) throw offlineError(`the source of ${pkg.name}`);
    const scratch = workspace.home.path("tmp", `source-${pkg.sourceFolder}`);
    removePath(scratch);
    try {
      const stage = join(mkdtempSync(join(workspace.home.have("tmp", `source-${pkg.sourceFolder}`), "x")), "new");
      const isRetry = when === "if missing" && !isUnwanted && isFetched(pkg) && !hasNewUpdateHook(pkg);
      await (isRetry ? retryEmptySource : fetchAndSwap)(pkg, stage);
      if (kind === "hook") updatedByHook.add(pkg);
    } finally {
      removePath(scratch);
    }
  });
}

/** A recipe may have no source at all. Its build stays up to date, although `do_update` calls `do_touch`. */
async function retryEmptySource(pkg: Package, stage: string): Promise<void> {
  const { reporter, signal } = pkg.context.workspace;
  const wasTouched = isTouched(pkg);
  try {
    await fetchAndSwap(pkg, stage);
  } catch (error) {
    if (signal.aborted || !(error instanceof MkhereError) || readBuild(pkg) === undefined) throw error;
    reporter.warn(`${error.message}\n  The source of ${pkg.name} is still empty.`, error.remedy);
  }
  if (!wasTouched && !holdsAnyFile(sourcePathOf(pkg))) unmarkTouched(pkg);
}

async function fetchAndSwap(pkg: Package, stage: string): Promise<void> {
  const { home, reporter } = pkg.context.workspace;
  const { source: declared } = pkg.description;
  const path = sourcePathOf(pkg);
  const current = hasFiles(path) ? path : undefined;
  const digestNow = (): string => snapshotOf(home, pkg.sourceFolder).digest;
  const before = current && digestNow();
  const isPristine = !before || (await hasEdits(pkg, before)) === false;
  // What a changed hook no longer fetches must go, unless the folder has a history that is the user's.
  const isReplaced = isPristine && hasNewUpdateHook(pkg) && !existsSync(join(path, ".git"));
  const fetch = { pkg, current: isReplaced ? undefined : current, stage, pin: pinOf(pkg) };
  const { identity, changed, pin } = await (await fetcherOf(pkg))(fetch);
  if (changed) {
    if (current && digestNow() !== before) {
      throw new MkhereError(
        `${pkg.name}: the source was edited during the update`,
        "Nothing was changed: run it again.",
      );
    }
    if (!current) writeSourceState(pkg, { declared, identity });
    home.have("src");
    if (existsSync(path)) renameSync(path, previousOf(pkg));
    renameSync(stage, path);
    removePath(previousOf(pkg));
  } else if (!pinOf(pkg)) {
    reporter.note(`${pkg.name}: the source is the newest`);
  }
  const last = readSourceState(pkg);
  writeSourceState(pkg, {
    declared,
    identity: identity ?? last?.identity,
    pin: pin ?? (changed ? undefined : last?.pin),
    pristine: isPristine ? digestNow() : last?.pristine,
    update: updateDigestOf(pkg),
    finished: true,
  });
  linkDefaultVersion(pkg);
}

async function fetcherOf({ description: { source } }: Package): Promise<(fetch: Fetch) => Promise<Fetched>> {
  if (source.kind === "git") return (await import("./git.js")).fetchGit.bind(null, source.url);
  if (source.kind === "debian" || source.kind === "tarball")
    return (await import("./release.js")).fetchRelease.bind(null, source);
  return (await import("./update-hook.js")).fetchByHook;
}

/** The files of a locked Debian source package may be in the home. */
function needsNetwork(pkg: Package): boolean {
  const { source } = pkg.description;
  // The checkout may have the lock file's commit already.
  if (source.kind === "git") return !localPathOf(source.url) && !(pinOf(pkg) && hasFiles(sourcePathOf(pkg)));
  return source.kind === "tarball" ? source.url.includes("://") : source.kind === "hook" || !pinOf(pkg);
}

function previousOf({ context, sourceFolder }: Package): string {
  return context.workspace.home.path("src", `.${sourceFolder}.previous`);
}

/** If a call was killed between the two renames, the user's source is still under its temporary name. */
function recoverFromSwap(pkg: Package): void {
  if (existsSync(previousOf(pkg)) && !hasFiles(sourcePathOf(pkg))) renameSync(previousOf(pkg), sourcePathOf(pkg));
  removePath(previousOf(pkg));
}
