// What a recipe's code needs of the build root, and what it sees there.

import { existsSync } from "node:fs";
import { packagesWantedBy, type Requirements, together } from "../../debian/requirements.js";
import type { Lock } from "../../home/locks.js";
import type { BuildRoot, View } from "../../root/root.js";
import { folderName } from "../folder-owner.js";
import { downloadFoldersOf, type Recipe } from "../recipe.js";
import { readBuild } from "../records/build-record.js";

/** Does some work where the recipe's hooks run, under these locks. */
export async function inRootOf<T>(
  recipe: Recipe,
  locks: readonly Lock[],
  work: (root: BuildRoot) => Promise<T>,
  more: View = {},
): Promise<T> {
  const { root, workspace } = recipe.context;
  await root.prepare();
  return workspace.locks.holding(locks, () => {
    const view = {
      ...viewOfTrees(more.onCopyOfTree ? [recipe, ...recipe.dependencies] : recipe.dependencies),
      links: viewOfTrees([recipe, ...recipe.dependencies]).links,
      build: recipe.buildFolder,
      downloads: downloadFoldersOf(recipe),
      online: recipe.description.needsNetwork,
    };
    return root.use(recipe.requirements, { ...view, ...more, online: view.online || more.online }, work);
  });
}

export function requirementsOf(recipes: readonly Pick<Recipe, "name" | "description">[]): Requirements {
  const wanted = recipes.map(({ name, description }) => packagesWantedBy(name, description.osDependencies));
  return { ...together(wanted), toolchain: recipes.length > 0 };
}

/** What a root that reads the trees of these recipes sees. */
export function viewOfTrees(recipes: readonly Recipe[]): View {
  const trees: Record<string, string> = {};
  const links: Record<string, string> = {};
  for (const recipe of recipes) {
    const { name, buildFolder, description } = recipe;
    const source = recipe.place.path("tree", buildFolder);
    if (readBuild(recipe)?.storage === "bind" && existsSync(source)) trees[buildFolder] = source;
    const { version, defaultVersion, variant } = description;
    if (version && version === defaultVersion) links[folderName(name, variant)] = buildFolder;
  }
  return { trees, links, revision: recipes.map((recipe) => readBuild(recipe)?.treeDigest).join() };
}
