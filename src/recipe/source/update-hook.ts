import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import type { RunningContainer } from "../../container/running-container.js";
import { packagesWantedBy } from "../../debian/requirements.js";
import { MkhereError } from "../../failure.js";
import { isOutsideGit, isPlain, walkHost } from "../../fileset/host-files.js";
import { toText } from "../../fileset/paths.js";
import { digestOfFile } from "../../home/file-digests.js";
import type { LockedSource } from "../../lock/format.js";
import type { BuildRoot } from "../../root/root.js";
import { provideDownloads, saveDownloads } from "../hooks/downloads.js";
import { runHook } from "../hooks/hook.js";
import { inRootOf } from "../hooks/view.js";
import { downloadFoldersOf, type Recipe } from "../recipe.js";
import { lockFileOf } from "../records/pins.js";
import { holdsAnyFile } from "../records/source-state.js";
import { download, entriesOfHost, sendFolder } from "../snapshot/transfer.js";
import { checkCaseCollisions } from "./case-collisions.js";
import type { Fetch, Fetched } from "./fetcher.js";
import { fetchGit } from "./git.js";
import { warnOfLfsPointers } from "./lfs.js";

/** Runs a recipe's own `do_update`, where /src is a scratch folder: a hook that fails half-way has changed nothing. */
export function fetchByHook(fetch: Fetch): Promise<Fetched> {
  const { name, description } = fetch.recipe;
  // Fetching may need the programs among the OS dependencies, but not the libraries.
  const programs = packagesWantedBy(
    name,
    description.osDependencies.filter((word) => !/^lib|-dev$/.test(word)),
  );
  return inRootOf(fetch.recipe, [], (root) => fetchIn(root, fetch), { online: true, fetchesWith: programs.packages });
}

async function fetchIn(root: BuildRoot, fetch: Fetch): Promise<Fetched> {
  const { recipe, current, stage } = fetch;
  const { running } = root;
  const folder = `/src/${recipe.sourceFolder}`;
  await provideDownloads(root, recipe);
  if (current) await sendFolder(running, folder, "", () => entriesOfHost(current));
  await provideClone(running, fetch);
  await runHook(running, recipe, "update", {
    title: `fetching the source of ${recipe.sourceFolder}`,
    takesOwnershipOf: ".update",
  });
  await checkCaseCollisions(recipe, async () => [...(await running.files.walk(folder)).keys()].map(toText));
  await download(running, folder, stage);
  warnOfLfsPointers(recipe, stage);
  await saveDownloads(root, recipe);
  const folders = downloadFoldersOf(recipe).map((name) => root.workspace.home.path("dl", name));
  const downloads = folders.some(holdsAnyFile) ? digestOf(folders) : undefined;
  const left = (): string => (holdsAnyFile(stage) ? digestOf([stage]) : (downloads ?? digestOf([])));
  return { changed: true, downloads, pin: lockFileOf(recipe) && pinOfHook(recipe, left(), fetch.pin) };
}

/** Where `do2git_update` looks for it; see recipes/lib/mkhere/classic. */
const CLONE = "/run/mkhere/clone";

/** For a recipe whose own `do_update` calls `do2git_update`: clones on the host, and copies the clone in. */
async function provideClone(running: RunningContainer, { recipe, stage }: Fetch): Promise<void> {
  const { gitUrl } = recipe.description;
  if (!gitUrl || !/\bdo2git_update\b/.test(recipe.recipeFiles.code)) return;
  const clone = `${stage}.clone`;
  await fetchGit(gitUrl, { recipe, current: undefined, stage: clone });
  await sendFolder(running, CLONE, "", () => entriesOfHost(clone));
}

/**
 * A recipe's own `do_update` cannot be told what to fetch, so the lock file has the hash of what it left: in
 * the source folder or, if that is empty, among its downloads. Throws if that is not what `wanted` says.
 */
function pinOfHook(recipe: Recipe, found: string, wanted: LockedSource | undefined): LockedSource {
  if (wanted?.kind !== "hook" || wanted.sha256 === found) return { kind: "hook", sha256: found };
  throw new MkhereError(
    `${recipe.name}: what do_update fetched has the wrong hash: its SHA-256 is ${found}, and ${lockFileOf(recipe)?.path} has ${wanted.sha256}`,
    "The source was left as it was. If you trust the new one, run `update lock`.",
  );
}

function digestOf(folders: readonly string[]): string {
  const hash = createHash("sha256");
  for (const folder of folders.filter(existsSync)) {
    for (const { path, hostPath, stats, link } of walkHost(folder, isOutsideGit).filter(isPlain)) {
      if (stats.isDirectory()) continue;
      hash.update(`${path}\0${link ?? `${stats.mode & 0o100} ${digestOfFile(hostPath)}`}\0`, "latin1");
    }
  }
  return hash.digest("hex");
}
