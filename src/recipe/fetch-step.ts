// A language's dependencies are fetched by a recipe of their own, whose source is only the project's manifests.
// So they are kept, judged up to date and shared through the cache as any build is.

import { MkhereError } from "../failure.js";
import { toText } from "../fileset/paths.js";
import { someOf } from "../wording.js";
import { DECLARED_SCRIPT } from "./definition/declared-build.js";
import { languageOf } from "./definition/styles.js";
import { patchesOf, type Recipe } from "./recipe.js";
import { readBuild } from "./records/build-record.js";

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
    sees: patches.length > 0 ? undefined : (path) => language.manifests.test(path),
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
