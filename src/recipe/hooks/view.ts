// What a recipe's code needs of the build root, and what it sees there.

import { existsSync } from "node:fs";
import type { Requirements } from "../../debian/requirements.js";
import { packagesWantedBy, together } from "../../debian/requirements.js";
import type { Lock } from "../../home/locks.js";
import type { BuildRoot, View } from "../../root/root.js";
import { folderName } from "../folder-owner.js";
import type { Package } from "../recipe.js";
import { downloadFoldersOf } from "../recipe.js";
import { readBuild } from "../records/build-record.js";

/** Does some work where the package's hooks run, under these locks. */
export async function inRootOf<T>(
  pkg: Package,
  locks: readonly Lock[],
  work: (root: BuildRoot) => Promise<T>,
  more: View = {},
): Promise<T> {
  const { root, workspace } = pkg.context;
  await root.prepare();
  return workspace.locks.holding(locks, () => {
    const view = {
      ...viewOfTrees(more.onCopyOfTree ? [pkg, ...pkg.dependencies] : pkg.dependencies),
      links: viewOfTrees([pkg, ...pkg.dependencies]).links,
      build: pkg.buildFolder,
      downloads: downloadFoldersOf(pkg),
      online: pkg.description.needsNetwork,
    };
    return root.use(pkg.requirements, { ...view, ...more, online: view.online || more.online }, work);
  });
}

export function requirementsOf(packages: readonly Pick<Package, "name" | "description">[]): Requirements {
  const wanted = packages.map(({ name, description }) => packagesWantedBy(name, description.osDependencies));
  return { ...together(wanted), toolchain: packages.length > 0 };
}

/** What a root that reads the trees of these packages sees. */
export function viewOfTrees(packages: readonly Package[]): View {
  const [trees, links]: [Record<string, string>, Record<string, string>] = [{}, {}];
  for (const pkg of packages) {
    const { name, buildFolder, description } = pkg;
    const source = pkg.place.path("tree", buildFolder);
    if (readBuild(pkg)?.storage === "bind" && existsSync(source)) trees[buildFolder] = source;
    const { version, defaultVersion, variant } = description;
    if (version && version === defaultVersion) links[folderName(name, variant)] = buildFolder;
  }
  return { trees, links, revision: packages.map((pkg) => readBuild(pkg)?.treeDigest).join() };
}
