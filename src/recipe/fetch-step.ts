// A language's dependencies are fetched by a recipe of their own, whose source is only the project's manifests.
// So they are kept, judged up to date and shared through the cache as any build is.

import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { MkhereError, unlessFailing } from "../failure.js";
import { type BytePath, fromText, parentOf, toBuffer, toText } from "../fileset/paths.js";
import { someOf } from "../wording.js";
import { DECLARED_SCRIPT } from "./definition/declared-build.js";
import { asPlainText } from "./definition/saved-text.js";
import { type Language, languageOf } from "./definition/styles.js";
import { patchesOf, type Recipe } from "./recipe.js";
import { readBuild } from "./records/build-record.js";
import type { SourceListing } from "./snapshot/source.js";

export function fetchStepOf(recipe: Recipe): Recipe | undefined {
  const { context, description, recipeFiles } = recipe;
  const language = languageOf(description.style);
  if (!language) return undefined;
  const buildFolder = `${recipe.buildFolder}+fetch`;
  const patches = patchesOf(recipe);
  const isForFetching = (name: string): boolean =>
    language.fetchArguments.test(name) || language.indexSettings.test(name);
  const args = Object.entries(recipe.args).filter(([name]) => isForFetching(name));
  return {
    ...recipe,
    fetchesFor: recipe,
    // A patch may change a manifest, and applies only to the whole source.
    sees: patches.length > 0 ? undefined : (listing) => manifestsIn(listing, recipe.source.path, language),
    description: { ...description, hooks: [], needsNetwork: true },
    script: DECLARED_SCRIPT,
    recipeFiles: { files: recipeFiles.files.filter(({ name }) => patches.includes(name)), code: "", tooLarge: [] },
    args: Object.fromEntries(args),
    variables: {
      MKHERE_FETCHES: "yes",
      MKHERE_STYLE: description.style,
      MKHERE_SUBDIR: description.subdir,
      MKHERE_HAS_OWN_BUILD: description.hasOwnBuild ? "yes" : "",
    },
    buildFolder,
    place: context.root.placeOf(buildFolder),
  };
}

function manifestsIn(listing: SourceListing, top: string, { manifests, includes }: Language): Set<BytePath> {
  const found = new Set([...listing.keys()].filter((path) => manifests.test(path) && listing.get(path) !== "folder"));
  for (const path of found) {
    const [, kind, detail = ""] = /^(\w+) (.*)/s.exec(listing.get(path) ?? "") ?? [];
    const isRead = kind !== "link" && includes?.in.test(path);
    const saved = isRead ? unlessFailing(() => readFileSync(toBuffer(`${fromText(top)}/${path}`))) : undefined;
    const named = saved && includes ? asPlainText(saved).toString("latin1").match(includes.paths) : [];
    for (const name of kind === "link" ? [detail] : (named ?? [])) {
      const other = posix.join(parentOf(path), name);
      if (listing.has(other) && listing.get(other) !== "folder") found.add(other);
    }
  }
  return found;
}

/** A fetch step leaves a file in this folder of its tree for each thing that no lock file fixes. */
const UNPINNED = "unpinned/";

export function unpinnedIn(fetchStep: Recipe): string[] {
  const paths = readBuild(fetchStep)?.files.map(([path]) => path) ?? [];
  return paths.flatMap((path) => (path.startsWith(UNPINNED) ? [toText(path.slice(UNPINNED.length))] : []));
}

/** Does nothing for a recipe that is no fetch step. */
export function reportUnpinned(recipe: Recipe): void {
  const names = recipe.fetchesFor ? unpinnedIn(recipe) : [];
  if (names.length === 0) return;
  const { settings, reporter } = recipe.context.workspace;
  const message = `${recipe.name}: nothing pins the versions of ${someOf(names)}, so another machine may get others`;
  const remedy = languageOf(recipe.description.style)?.pinning;
  if (settings.locked) throw new MkhereError(message, `${remedy}\n  --locked makes this warning an error.`);
  reporter.warn(message, remedy);
}
