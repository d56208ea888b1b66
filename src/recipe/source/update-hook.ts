import type { RunningContainer } from "../../container/running-container.js";
import { packagesWantedBy } from "../../debian/requirements.js";
import { toText } from "../../fileset/bytes.js";
import type { BuildRoot } from "../../root/root.js";
import { runHook } from "../hooks/hook.js";
import { checkHookSource } from "../lock/hook-source.js";
import { lockFileOf } from "../lock/pins.js";
import { inRootOf } from "../root.js";
import { download, entriesOfHost, sendFolder } from "../snapshot/transfer.js";
import { checkCaseCollisions } from "./case-collisions.js";
import { provideDownloads, saveDownloads } from "./downloads.js";
import type { Fetch, Fetched } from "./fetcher.js";
import { fetchGit } from "./git.js";
import { warnOfLfsPointers } from "./lfs.js";

/** Runs a recipe's own `do_update`, where /src is a scratch folder: a hook that fails half-way has changed nothing. */
export function fetchByHook(fetch: Fetch): Promise<Fetched> {
  const { name, description } = fetch.pkg;
  // Fetching may need the programs among the OS dependencies, but not the libraries.
  const programs = packagesWantedBy(
    name,
    description.osDependencies.filter((word) => !/^lib|-dev$/.test(word)),
  );
  return inRootOf(fetch.pkg, [], (root) => fetchIn(root, fetch), { online: true, fetchesWith: programs.packages });
}

async function fetchIn(root: BuildRoot, fetch: Fetch): Promise<Fetched> {
  const { pkg, current, stage } = fetch;
  const { running } = root;
  const folder = `/src/${pkg.sourceFolder}`;
  await provideDownloads(root, pkg);
  if (current) await sendFolder(running, folder, "", () => entriesOfHost(current));
  await provideClone(running, fetch);
  await runHook(running, pkg, "update", {
    title: `fetching the source of ${pkg.sourceFolder}`,
    takesOwnershipOf: ".update",
  });
  await checkCaseCollisions(pkg, async () => [...(await running.files.walk(folder)).keys()].map(toText));
  await download(running, folder, stage);
  warnOfLfsPointers(pkg, stage);
  await saveDownloads(root, pkg);
  return { changed: true, pin: lockFileOf(pkg) && checkHookSource(pkg, stage, fetch.pin) };
}

/** Where `do2git_update` looks for it; see recipes/lib/mkhere/classic. */
const CLONE = "/run/mkhere/clone";

/** For a recipe whose own `do_update` calls `do2git_update`: clones on the host, and copies the clone in. */
async function provideClone(running: RunningContainer, { pkg, stage }: Fetch): Promise<void> {
  const { gitUrl } = pkg.description;
  if (!gitUrl || !/\bdo2git_update\b/.test(pkg.recipeFiles.code)) return;
  const clone = `${stage}.clone`;
  await fetchGit(gitUrl, { pkg, current: undefined, stage: clone });
  await sendFolder(running, CLONE, "", () => entriesOfHost(clone));
}
