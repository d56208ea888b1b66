import type { Requirements } from "../debian/requirements.js";
import type { Lock } from "../home/locks.js";
import type { Workspace } from "../home/workspace.js";
import { type ProgramRequest, parseRequest } from "../os/programs/request.js";
import type { RootPlace } from "../root/place.js";
import { type Root, traitsOf } from "../root/root.js";
import type { Choices } from "./definition/choices.js";
import type { Description } from "./definition/description.js";
import type { RecipeDirectory } from "./definition/directory.js";
import { folderName } from "./folder-owner.js";
import type { RecipeFiles } from "./snapshot/recipe-files.js";
import { type Narrowing, type Source, type SourceSnapshot, snapshotOf } from "./snapshot/source.js";

/** What all recipes of one dependency graph have in common. */
export interface RecipeContext {
  readonly workspace: Workspace;
  readonly root: Root;
  readonly directory: RecipeDirectory;
  readonly choices: Choices;
  /** The engine's CPU count if unset. */
  readonly jobs?: number;
  readonly incremental: boolean;
  /** In megabytes for each build; 0 turns it off. */
  readonly compilerCacheSize: number;
  /** Each `--build-arg`, and the names of `--secret`. */
  readonly args: readonly string[];
  readonly secrets: readonly string[];
  /** The call's outputs and mkhere's own files, which are no part of a folder that is a source. */
  readonly ownFiles: readonly string[];
  /** For remedies: the command line that runs subcommands on a recipe as this call would. */
  commandFor(recipe: string, dependencies: readonly string[], subcommands: string): string;
}

/** A recipe at one version and variant, with its folders in one build root. */
export interface Recipe {
  readonly context: RecipeContext;
  /** What its hooks need of the root. */
  readonly requirements: Requirements;
  readonly place: RootPlace;
  readonly name: string;
  readonly description: Description;
  /** In the mkhere directory, without `.sh`. */
  readonly script: string;
  readonly recipeFiles: RecipeFiles;
  /** The user's build arguments. */
  readonly args: Readonly<Record<string, string>>;
  /** What its script is told besides. Both are inputs. */
  readonly variables: Readonly<Record<string, string>>;
  /** The names of the caller's variables that it gets where it has the network. */
  readonly secrets: readonly string[];
  readonly source: Source;
  /** Set if it sees only some files of that. */
  readonly sees?: Narrowing;
  /** The recipe that fetches its language's dependencies; and on that one, the way back. */
  readonly fetchStep?: Recipe;
  readonly fetchesFor?: Recipe;
  /** Its name in /src and /dl. */
  readonly sourceFolder: string;
  /** Its name in /build and /tree. */
  readonly buildFolder: string;
  /** All of them, indirect ones too, each before those that it depends on. */
  readonly dependencies: readonly Recipe[];
}

/** The name of the folder in /dl that all versions of a recipe share. */
export function sharedFolderOf({ name, description, sourceFolder }: Recipe): string {
  return name + sourceFolder.slice(folderName(name, description.version).length);
}

/** The name of its source in a container's /src. */
export function sentFolderOf({ fetchesFor, sourceFolder, buildFolder }: Recipe): string {
  return fetchesFor ? buildFolder : sourceFolder;
}

/** Its source as it is now. */
export function sourceSnapshotOf({ source, sees }: Recipe): SourceSnapshot {
  return snapshotOf(source.listing, sees);
}

export function patchesOf({ recipeFiles, description }: Recipe): string[] {
  const folder = `${description.patches}/`;
  return recipeFiles.files.flatMap(({ name }) =>
    name.startsWith(folder) && /\.(patch|diff)$/.test(name) ? [name] : [],
  );
}

export function sourceLock({ sourceFolder }: Recipe): Lock {
  return { on: `the source of ${sourceFolder}` };
}

export function buildFolderLock({ buildFolder, place }: Recipe): Lock {
  return { on: `the build of ${buildFolder}`, within: place.name };
}

export function treeLock({ buildFolder, place }: Recipe): Lock {
  return { on: `the tree of ${buildFolder}`, within: place.name };
}

/** Keeps the trees of these recipes from being rebuilt. */
export function readLocks(recipes: readonly Recipe[]): Lock[] {
  return withFetchSteps(recipes).map((one) => ({ ...treeLock(one), shared: true }));
}

/** Each step comes before the recipe that it fetches for. */
export function withFetchSteps(recipes: readonly Recipe[]): Recipe[] {
  return recipes.flatMap((one) => (one.fetchStep ? [one.fetchStep, one] : [one]));
}

/** The builds that its own is made from. */
export function prerequisitesOf({ dependencies, fetchStep }: Recipe): Recipe[] {
  return fetchStep ? [...dependencies, fetchStep] : [...dependencies];
}

/** These recipes and all that they depend on, each once, dependencies first. */
export function withDependencies(recipes: readonly Recipe[]): Recipe[] {
  return [...new Set(recipes.flatMap((one) => [...one.dependencies.toReversed(), one]))];
}

/** A command line that runs these subcommands on this version and variant, in this build root. */
export function commandFor({ name, dependencies, context }: Recipe, subcommands: string): string {
  const needed = dependencies.map((one) => one.name);
  return context.commandFor(name, needed, subcommands);
}

/** Its folders in /dl. */
export function downloadFoldersOf(recipe: Recipe): string[] {
  if (recipe.fetchesFor || recipe.description.source.kind === "folder") return [];
  return [...new Set([recipe.sourceFolder, sharedFolderOf(recipe)])];
}

/** Its `RUNTIME_PROGRAMS`, which are no input of its build. */
export function runtimeRequestOf({ name, description }: Recipe): ProgramRequest {
  return parseRequest(description.runtimePrograms, `the RUNTIME_PROGRAMS of ${name}`);
}

/** Whether its code has the network, apart from fetching the source. */
export function hasNetwork({ place, description }: Recipe): boolean {
  return traitsOf(place.spec).isOpen || description.needsNetwork === true;
}
