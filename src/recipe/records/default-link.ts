import { lstatSync, readlinkSync, symlinkSync } from "node:fs";
import type { Home } from "../../home/home.js";
import { removePath } from "../../remove.js";
import { folderName } from "../folder-owner.js";
import type { Recipe } from "../recipe.js";

/** Links `src/xxx` to the source of the default version, unless a real folder has that name. */
export function linkDefaultVersion({ name, description, sourceFolder, context }: Recipe): void {
  const { version, defaultVersion } = description;
  if (!version || version !== defaultVersion || sourceFolder !== folderName(name, version)) return;
  const link = context.workspace.home.path("src", name);
  if (lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() === false) return;
  removePath(link);
  symlinkSync(sourceFolder, link);
}

/** The versioned source folder that `src/xxx` links to, if it is such a link. */
export function defaultVersionOf(home: Home, name: string): string | undefined {
  const link = home.path("src", name);
  const folder = lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(link) : "";
  return folder.startsWith(`${name}-`) && !folder.includes("/") ? folder : undefined;
}

/** A recipe that no longer has a version needs `src/xxx` for its real source folder. */
export function unlinkDefaultVersion(home: Home, name: string): void {
  if (defaultVersionOf(home, name) !== undefined) removePath(home.path("src", name));
}
