// Says where a source is not what the user may take it for. Needs no engine.

import { existsSync } from "node:fs";
import { nameOf } from "../../fileset/paths.js";
import { SILENT } from "../../reporter.js";
import { commandFor, type Recipe, sourceSnapshotOf } from "../recipe.js";
import { lockFileOf, pinOf } from "../records/pins.js";
import { hasNewUpdateHook, isFetched, readSourceState, sourcePathOf } from "../records/source-state.js";
import { EDITOR_FILE } from "../snapshot/source.js";
import type { GitClient } from "./git-client.js";
import { checkLocalRepository, localPathOf } from "./local-repository.js";

const reviewed = new WeakSet<Recipe>();

/** Once in a call. */
export async function warnOfSource(recipe: Recipe): Promise<void> {
  if (reviewed.has(recipe) || !isFetched(recipe)) return;
  reviewed.add(recipe);
  const { reporter } = recipe.context.workspace;
  const pin = pinOf(recipe);
  const update = `Run: ${commandFor(recipe, lockFileOf(recipe) ? "update lock build" : "update build")}`;
  if (hasNewUpdateHook(recipe))
    reporter.warn(`${recipe.name}: its do_update, or a file that this reads, has changed since it ran`, update);
  if (pin && (await hasEdits(recipe))) {
    reporter.warn(
      `${recipe.name}: its source has edits of yours, which the lock file does not name, in ${sourcePathOf(recipe)}`,
      "They are built. For the same bytes as on other machines, undo them, or make them patches.",
    );
  }
  const { source } = recipe.description;
  const path = !pin && source.kind === "git" ? localPathOf(source.url) : undefined;
  if (path !== undefined && (await hasMovedOn(recipe, path)))
    reporter.warn(`${recipe.name}: ${path} is at another commit than the source`, update);
}

/** Whether the source holds work of the user's. Undefined if that cannot be told. */
export async function hasEdits(recipe: Recipe, digest?: string): Promise<boolean | undefined> {
  const state = readSourceState(recipe);
  const now = digest ?? sourceSnapshotOf(recipe).digest;
  if (!state) return undefined;
  if (state.pristine === now) return false;
  if (state.declared.kind !== "git" || state.identity?.kind !== "git")
    return state.pristine === undefined ? undefined : true;
  const git = await gitIn(recipe, sourcePathOf(recipe));
  const changed = ["diff", "--name-only", state.identity.commit, "--"];
  const untracked = ["ls-files", "--others"];
  const answers = await Promise.all(
    [changed, untracked].map((words) => git.run("--no-optional-locks", ...words).catch(() => "?")),
  );
  return answers.some((answer) => answer.split("\n").some((path) => path && !EDITOR_FILE.test(nameOf(path))));
}

/** Looking costs nothing for a repository on this disk. */
async function hasMovedOn(recipe: Recipe, path: string): Promise<boolean> {
  const { identity } = readSourceState(recipe) ?? {};
  if (identity?.kind !== "git" || !existsSync(path)) return false;
  checkLocalRepository(recipe, path);
  const { version } = recipe.description;
  const names =
    version === "" ? ["HEAD"] : [`refs/heads/${version}`, `refs/tags/${version}`, `refs/tags/${version}^{}`];
  const commits = await (await gitIn(recipe, "/")).tryRun("ls-remote", "--", path, ...names);
  return (
    commits !== undefined &&
    !commits.split("\n").some((line) => names.some((name) => line === `${identity.commit}\t${name}`))
  );
}

async function gitIn({ context }: Recipe, folder: string): Promise<GitClient> {
  const { GitClient } = await import("./git-client.js");
  return new GitClient(context.workspace, folder, SILENT.step(""), true).withLfs();
}
