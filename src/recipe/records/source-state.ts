import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { fingerprint } from "../../digest.js";
import type { SourceIdentity } from "../../fileset/entry.js";
import { readRecord, writeRecord } from "../../home/records.js";
import type { LockedSource } from "../../lock/format.js";
import { traitsOf } from "../../root/root.js";
import { type DeclaredSource, isFetchable } from "../definition/description.js";
import { downloadFoldersOf, type Recipe, sourceSnapshotOf } from "../recipe.js";
import { digestsOf, filesReachedBy } from "../snapshot/recipe-files.js";
import { readBuild } from "./build-record.js";
import { defaultVersionOf } from "./default-link.js";

/** Where the files in a source folder came from. */
export interface SourceState {
  readonly declared: DeclaredSource;
  readonly identity?: SourceIdentity;
  /** For a Debian source package or a `do_update` that was fetched for a lock file: its entry there. */
  readonly pin?: LockedSource;
  /** The digest of the source without any work of the user's, if that is known. */
  readonly pristine?: string;
  /** For a recipe's own `do_update`: a digest of that, and of the files that it reads. */
  readonly update?: string;
  /** A digest of what that left among the downloads, if anything. */
  readonly downloads?: string;
  /** Set once a fetch has finished. The folder cannot show that if `do_update` wrote no file. */
  readonly finished?: true;
}

export function sourcePathOf({ source }: Recipe): string {
  return source.path;
}

export function hasFiles(folder: string): boolean {
  return existsSync(folder) && readdirSync(folder).length > 0;
}

/** A source appears whole or not at all, so files in its folder mean that it was fetched. */
export function isFetched(recipe: Recipe): boolean {
  const { source } = recipe.description;
  if (!isFetchable(source)) return true;
  const state = readSourceState(recipe);
  if (state && fingerprint(state.declared) !== fingerprint(source)) return false;
  return (
    hasFiles(sourcePathOf(recipe)) || (state?.finished === true && !state.identity && existsSync(sourcePathOf(recipe)))
  );
}

/** The recipes whose `do_update` this call has run. */
export const updatedByHook = new WeakSet<Recipe>();

/**
 * Hooks run without `set -e`, so a `do_update` whose download failed can succeed and leave nothing. Each call
 * therefore runs it again, unless the recipe has been built from files that it keeps in `/dl`.
 */
export function needsFetch(recipe: Recipe): boolean {
  if (!isFetched(recipe) || (hasNewUpdateHook(recipe) && canUpdateUnasked(recipe))) return true;
  if (recipe.description.source.kind !== "hook" || updatedByHook.has(recipe) || holdsAnyFile(sourcePathOf(recipe)))
    return false;
  const downloads = downloadFoldersOf(recipe).map((name) => recipe.context.workspace.home.path("dl", name));
  return !downloads.some(holdsAnyFile) || readBuild(recipe) === undefined;
}

export function updateDigestOf({ context: { directory }, name, description }: Recipe): string | undefined {
  if (description.source.kind !== "hook") return undefined;
  const { updateText, gitUrl } = description;
  const clones = /\bdo2git_update\b/.test(updateText) && gitUrl;
  return fingerprint([updateText, clones, digestsOf(directory, filesReachedBy(directory, name, updateText))]);
}

/** Whether the recipe's own `do_update`, or a file that it reads, has changed since it ran. */
export function hasNewUpdateHook(recipe: Recipe): boolean {
  const state = recipe.description.source.kind === "hook" ? readSourceState(recipe) : undefined;
  // An older mkhere did not write it down, so the hook as it is now has to stand for the one that ran.
  if (state?.finished && !state.update) writeSourceState(recipe, { ...state, update: updateDigestOf(recipe) });
  return state?.update !== undefined && state.update !== updateDigestOf(recipe);
}

/** A hook may overwrite the user's work, needs a network, and could only disagree with a lock file. */
function canUpdateUnasked(recipe: Recipe): boolean {
  const { workspace, root } = recipe.context;
  if (workspace.settings.offline || root.lock) return false;
  return readSourceState(recipe)?.pristine === sourceSnapshotOf(recipe).digest;
}

/** False for a tree of empty directories. */
export function holdsAnyFile(folder: string): boolean {
  // A name that is not UTF-8 cannot be looked up as text, but it is something.
  const entries = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  return entries.some(
    (one) => !one.isDirectory() || one.name.includes("\uFFFD") || holdsAnyFile(join(folder, one.name)),
  );
}

export function readSourceState(recipe: Recipe): SourceState | undefined {
  return recipe.description.source.kind === "folder" ? undefined : readRecord(pathOf(recipe));
}

export function writeSourceState(recipe: Recipe, state: SourceState): void {
  writeRecord(pathOf(recipe), state);
}

function pathOf({ context, sourceFolder }: Recipe): string {
  return context.workspace.home.path("records", `${sourceFolder}.json`);
}

const NAMED_SOURCE = /(?:\/src|\.\.)\/([\w.+-]+)/g;

/** In the shared root a recipe can read the sources of others: the folders in /src that its text names. */
export function otherSourcesOf({ context, recipeFiles, sourceFolder }: Recipe): string[] {
  const { home } = context.workspace;
  if (!traitsOf(context.root.spec).isOpen) return [];
  const named = [...recipeFiles.code.matchAll(NAMED_SOURCE)].map(
    ([, name = ""]) => defaultVersionOf(home, name) ?? name,
  );
  const isOther = (name: string): boolean =>
    name !== sourceFolder && !name.startsWith(".") && hasFiles(home.path("src", name));
  return [...new Set(named)].filter(isOther);
}
