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
  readonly cache?: CacheSettings;
  /** For remedies: the command line that runs subcommands on a recipe as this call would. */
  commandFor(recipe: string, dependencies: readonly string[], subcommands: string): string;
}

/** Where isolated builds are shared. */
export interface CacheSettings {
  /** Such as `registry.example/team/cache`. */
  readonly repository: string;
  readonly push: boolean;
  readonly insecure: boolean;
}

/** A recipe at one version and variant, with its folders in one build root. */
export interface Recipe {
  readonly context: RecipeContext;
  /** What its hooks need of the root. */
  readonly requirements: Requirements;
  readonly place: RootPlace;
  readonly name: string;
  readonly description: Description;
  readonly recipeFiles: RecipeFiles;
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
  return recipes.map((one) => ({ ...treeLock(one), shared: true }));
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
