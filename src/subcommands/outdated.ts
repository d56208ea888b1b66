// The subcommand `outdated`: does `update lock` to a copy of the lock file that is never saved, and compares the exports.

import type { Call } from "../call/call.js";
import {
  outdatedLines,
  type PackageUpdate,
  packagesIn,
  type Side,
  type Updates,
  updatesBetween,
} from "../compare/updates.js";
import { asMkhereError, MkhereError, usageError } from "../failure.js";
import { changesBetween } from "../lock/changes.js";
import { compareVersions } from "../os/dpkg/debian-version.js";
import { withDependencies } from "../recipe/recipe.js";
import { during } from "../reporter.js";
import { IsolatedRoot } from "../root/isolated/root.js";
import { chooseTargets } from "../targets/choose.js";
import { Export } from "../targets/export.js";
import { planRequirements } from "../targets/requirements.js";
import { recipesOf } from "../targets/target.js";
import type { Task } from "./subcommand.js";

/** A newer kernel of a chosen version is another package, which only planning the export anew finds. */
const KERNEL = /^linux-image-\d/;

export function check({ call, root }: Task): void {
  if (root.lockFile === undefined) {
    throw usageError(
      `outdated compares a lock file with the newest packages, and there is no ${call.lockFile ?? "lock file"}`,
      call.lockFile ? "Run `lock` for the same targets." : "Run `mkhere init DIR`, and then `lock` with --recipes DIR.",
    );
  }
  if (call.settings.offline) throw usageError("outdated needs the newest package lists", "Leave out --offline.");
}

export async function run(task: Task): Promise<number> {
  try {
    return await task.call.withDraftOfLock(task.root.lockFile ?? "").perform((draft) => compare(task, draft));
  } catch (error) {
    // As with diff(1), status 1 is an answer, and a script must be able to tell a failure from it.
    const { message, remedy, status } = asMkhereError(error);
    throw status === 1 ? Object.assign(new MkhereError(message, remedy, 2), { cause: error }) : error;
  }
}

async function compare(task: Task, draft: Call): Promise<number> {
  const { call, targets } = task;
  const before = await sideOf(await task.export.get());
  const exported = packagesIn(before.job.entries, before.plan.arch);

  const spec = { ...task.root, isDraft: true };
  const root = await draft.root(spec);
  if (!(root instanceof IsolatedRoot && root.lock)) throw new Error("outdated got a root without a lock file");
  root.lock.startAfresh();
  await root.resolver.carryOver();
  const { versions } = await root.plan(await planRequirements(task, "export"));

  // Installing the newest packages takes a while, so that is done only if the export has a file of one.
  let updates: Updates = { packages: [], otherFiles: [] };
  const from = (await call.root(task.root)).from;
  const to = root.from;
  const image = from && to && from.id !== to.id ? { name: from.ref, from: from.digest, to: to.digest } : null;
  const mayChange = (name: string): boolean => versions[name] !== before.plan.versions[name] || KERNEL.test(name);
  if (image || [...exported.keys()].some(mayChange)) {
    const words = targets.map(({ name }) => (name === call.imageFile?.name ? call.imageFile.word : name));
    const newer = await Export.make({ call: draft, targets: chooseTargets(draft, words, spec), root: spec });
    const compared = async () => updatesBetween(before, await sideOf(newer));
    updates = await during(call.reporter, "comparing the files", compared).finally(newer.release);
  }

  const { key, file } = root.lock;
  const others = changesBetween(file.saved, file.data).filter(
    ({ in: section, name, from, to }) => section === key && from && to && !exported.has(name),
  );
  const report = {
    target: targets.map(({ name }) => name).join(","),
    root: key,
    outdated: updates.packages.some(isNewer) || (image !== null && updates.otherFiles.length > 0),
    image,
    exportedPackages: exported.size,
    ...updates,
    otherUpdates: others.length,
    notCompared: [...new Set(withDependencies(await recipesOf(targets)).map(({ name }) => name))],
  };
  call.list("outdated", outdatedLines(report), report);
  return report.outdated ? 1 : 0;
}

/** A mirror that lags behind the lock file offers older versions. */
function isNewer({ from, to }: PackageUpdate): boolean {
  return from === null || to === null || compareVersions(to, from) >= 0;
}

async function sideOf(exported: Export): Promise<Side> {
  const { plan, tree } = await exported.read();
  return { job: exported.jobOf(await exported.whole()), plan, root: tree.files };
}
