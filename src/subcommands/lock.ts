// The subcommand `lock`.

import { canBoot, machineFor } from "../boot/machine.js";
import { firmwareFor } from "../boot/media/firmware.js";
import type { Call } from "../call/call.js";
import { MINIMAL, type Requirements } from "../debian/requirements.js";
import type { RootSpec } from "../debian/spec.js";
import { MkhereError, usageError } from "../failure.js";
import { changesBetween, describeChange } from "../lock/changes.js";
import { parseProcess } from "../oci/container/process.js";
import { isCUtf8, localesOf } from "../options/locales.js";
import { haveSources } from "../recipe/build-all.js";
import { isFetchable } from "../recipe/definition/description.js";
import { withDependencies } from "../recipe/recipe.js";
import { currentPinOf, lockKeyOf, pinOf } from "../recipe/records/pins.js";
import { fetchSource } from "../recipe/source/fetch.js";
import { IsolatedRoot } from "../root/isolated/root.js";
import type { Root } from "../root/root.js";
import { FILE_SYSTEM_TOOLS, LOCALE_TOOLS, STRIP_TOOLS, sourceOfTools, type Tools } from "../root/tools.js";
import { DEBUG_TOOLS } from "../targets/debug-tools.js";
import { needsHttpProbe, probeCompilerFor } from "../targets/http-probe.js";
import { kernelRequirements } from "../targets/os-targets.js";
import { lookUpForExport, planRequirements } from "../targets/requirements.js";
import { recipesOf } from "../targets/target.js";
import { STRACE } from "../trace/strace.js";
import { counted } from "../wording.js";
import type { Task } from "./subcommand.js";

/**
 * Call this before anything of a chain with `lock` is done: from then on, whatever the call resolves goes into the lock
 * file, which need not exist yet. Returns the root to use. With `update`, all OS packages move to the newest.
 */
export async function startLocking(call: Call, base: RootSpec, update: boolean): Promise<RootSpec> {
  if (call.lockFile === undefined) {
    throw usageError(
      "there is no place for a lock file: the shipped recipes are not yours to change",
      "Run `mkhere init DIR`, and then `lock` with --recipes DIR.",
    );
  }
  await call.lockFileAt(call.lockFile).startWriting(call.workspace.locks, update);
  const root = { ...base, isolated: true, lockFile: call.lockFile };
  if (update) (await call.root(root)).lock?.startAfresh();
  return root;
}

export async function run(task: Task): Promise<void> {
  const { call, targets } = task;
  const root = await call.root(task.root);
  const file = call.lockFileAt(task.root.lockFile ?? "");
  const recipes = withDependencies(await recipesOf(targets));
  for (const [one, requirements] of await allRequirementsOf(task, "lock")) await one.plan(requirements);
  // Last, so that what is wanted now wins over what once was.
  if (root instanceof IsolatedRoot) await root.resolver.carryOver();
  await haveSources(recipes);
  for (const recipe of recipes.filter((one) => isFetchable(one.description.source) && !pinOf(one))) {
    // A source that was fetched before there was a lock file may lack its hashes.
    if (!currentPinOf(recipe)) await fetchSource(recipe, "always");
    const pin = currentPinOf(recipe);
    if (!pin)
      throw new MkhereError(`${recipe.name}: mkhere has no record of where its source came from`, "Run `update lock`.");
    file.data.sources[lockKeyOf(recipe)] = pin;
  }
  const changes = changesBetween(file.saved, file.data);
  const changed = file.save();
  file.release();
  call.list("lock", file.isUpdating ? changes.map(describeChange) : [], changes);
  call.reporter.note(
    changed ? `wrote ${file.path}: ${counted(changes.length, "change")}` : `${file.path} is up to date`,
  );
}

/** All Debian packages that the targets are known to take: for their builds, their export, and mkhere's own tools. */
export async function allRequirementsOf(task: Task, purpose: "lock" | "have"): Promise<[Root, Requirements][]> {
  const { settings, imageFile } = task.call;
  const root = await task.call.root(task.root);
  const recipes = withDependencies(await recipesOf(task.targets));
  const forExport = await planRequirements(task, "export");
  await lookUpForExport(task, forExport);
  const own = [MINIMAL, ...recipes.map(({ requirements }) => requirements), forExport];
  const tools: Tools[] = [];
  const { arch } = root.spec;
  const hasMedia = settings.root !== undefined || imageFile?.tests.some(({ kind }) => kind === "boot");
  if (hasMedia || imageFile?.choices.has("oskernel")) {
    own.push(await kernelRequirements(task));
    if (canBoot(arch)) tools.push(machineFor(arch).tools);
    // They decide the bytes of a medium, which any image with a kernel may be made into.
    if (canBoot(arch) && (hasMedia || !settings.offline)) tools.push(firmwareFor(arch, "lock").tools);
    if (canBoot(arch) && hasMedia) tools.push(machineFor(arch, { withUefi: true }).tools);
  }
  if (settings.trace.length > 0 || recipes.some(({ description }) => description.sampleRun))
    tools.push({ title: STRACE, packages: [STRACE] });
  if (needsHttpProbe(parseProcess({ healthcheck: settings.healthcheck }))) tools.push(probeCompilerFor(root.spec.arch));
  if (settings.debug) tools.push(DEBUG_TOOLS);
  if (settings.strip && recipes.length > 0) tools.push(STRIP_TOOLS);
  if (![...localesOf(settings.env).values()].every(isCUtf8)) tools.push(LOCALE_TOOLS);
  const all = own.map((requirements): [Root, Requirements] => [root, requirements]);
  for (const one of tools) all.push(await sourceOfTools(root, one));
  // No target says that it will be made into a file system. Those tools are small, but would add to every lock file.
  if (purpose === "have" && !settings.offline)
    all.push(await sourceOfTools(root, FILE_SYSTEM_TOOLS, { addsToLock: false }));
  return all;
}
