// Completes what a recipe declares with what only the host knows: the user's folder, and the style that its files choose.

import { realpathSync } from "node:fs";
import { resolve } from "node:path";
import { MkhereError, usageError } from "../failure.js";
import { fromText } from "../fileset/paths.js";
import type { DeclaredBuild } from "./definition/declared-build.js";
import type { Description, FolderSource } from "./definition/description.js";
import { workTreeOf } from "./definition/folders.js";
import { languageOf, STYLES, stylesFor } from "./definition/styles.js";
import type { RecipeContext } from "./recipe.js";
import { ignoresAllBut } from "./snapshot/ignore-rules.js";
import { OWN_SOURCE_DIR, recipeFilesOf } from "./snapshot/recipe-files.js";
import type { Source } from "./snapshot/source.js";
import { liesIn, realFolderOf, userFolderOf } from "./snapshot/user-folder.js";

export interface Project {
  readonly description: Description;
  /** Set if its source is a folder of the user's. */
  readonly folder?: Source;
}

export async function projectOf(
  context: RecipeContext,
  name: string,
  declared: Description,
  build?: DeclaredBuild,
): Promise<Project> {
  const source = folderSourceOf(context, name, declared, build);
  if (!source) return { description: await withStyle(context, declared) };
  const folder = userFolderOf(context.workspace.home, source, context.ownFiles);
  if (build) checkPaths(context, build, folder);
  const style = declared.style || chooseStyle(name, declared, folder, build);
  return { description: await withStyle(context, { ...declared, source, style }, build?.wantsInterpreter), folder };
}

function folderSourceOf(
  context: RecipeContext,
  name: string,
  declared: Description,
  build?: DeclaredBuild,
): FolderSource | undefined {
  const only = build?.only && [...build.only, ...(build.subdir ? [build.subdir.replace(/[^\w/]/gu, "\\$&")] : [])];
  const chosen =
    context.choices.sources.get(name) ?? (build && { path: build.source, namedBy: `${build.place}: build` });
  const path = chosen ? realFolderOf(chosen.path, chosen.namedBy) : sourceDirOf(context, name, declared);
  return path === undefined ? undefined : { kind: "folder", path, only };
}

function sourceDirOf({ directory, workspace }: RecipeContext, name: string, declared: Description): string | undefined {
  if (declared.sourceDir === "" || OWN_SOURCE_DIR.test(recipeFilesOf(directory, name, declared.uses).code))
    return undefined;
  if (declared.source.kind !== "none") {
    workspace.reporter.warn(`${name}: SOURCE_DIR is not used, since it has another source too`, "Keep one of them.");
    return undefined;
  }
  const own = realpathSync.native(directory.folder ?? ".");
  const path = realFolderOf(resolve(own, declared.sourceDir), `${name}: SOURCE_DIR`);
  const top = workTreeOf(own) ?? own;
  if (liesIn(path, top) && !/\/\.git(\/|$)/i.test(path.slice(top.length))) return path;
  throw new MkhereError(
    `${name}: SOURCE_DIR leads to ${path}, which is outside the mkhere directory and its Git work tree`,
    "A recipe may not read your other files. To build that folder, name it with --source.",
  );
}

function checkPaths({ workspace }: RecipeContext, { place, subdir, only = [] }: DeclaredBuild, folder: Source): void {
  if (subdir && folder.listing.get(fromText(subdir)) !== "folder") {
    throw usageError(
      `${place}: ${folder.path} has no folder ${subdir}`,
      "subdir is relative to source. Check that no .gitignore or .dockerignore leaves it out.",
    );
  }
  for (const glob of only) {
    const ignores = ignoresAllBut([fromText(glob)]);
    if ([...folder.listing.keys()].some((path) => !ignores(path, false))) continue;
    workspace.reporter.warn(`${place}: ${glob} in only matches nothing`, `It is relative to ${folder.path}.`);
  }
}

/** Empty if there is none. A script chooses among the styles for C by itself, as it does for any source. */
function chooseStyle(
  name: string,
  { subdir, hasOwnBuild }: Description,
  folder: Source,
  build?: DeclaredBuild,
): string {
  const found = stylesFor((file) => folder.listing.has(fromText(subdir ? `${subdir}/${file}` : file)));
  if (!build && (hasOwnBuild || found.every((one) => !languageOf(one.name)))) return "";
  const [first, second] = found;
  if (second) {
    const candidates = found.map((one) => `${one.name} (${one.file})`).join(", ");
    const choice = build ? `style: ${second.name}, under build` : `. "$(dirname "$0")/lib/tool${second.name}"`;
    throw usageError(
      `${build?.place ?? name}: the project could be built in several styles: ${candidates}`,
      `Choose one, as in: ${choice}`,
    );
  }
  if (first || hasOwnBuild || build?.take.length) return first?.name ?? "";
  const files = Object.values(STYLES).map(({ chosenBy }) => chosenBy[0]);
  throw usageError(
    `${build?.place}: ${resolve(folder.path, subdir)} has none of ${files.join(", ")}`,
    "Name the project's folder with source or subdir, or say how to build it with run and take.",
  );
}

/** Adds what the style needs to build and to run. */
async function withStyle(
  { root }: RecipeContext,
  declared: Description,
  wantsInterpreter = true,
): Promise<Description> {
  const { packages = [], language } = STYLES[declared.style] ?? {};
  const hasToolchain = !language || (await root.ownCommands([language.command])).length > 0;
  const getsConventions = declared.getsConventions || language !== undefined || undefined;
  // With the time zones there already, the root of the build serves for the export too.
  const added = [...packages, ...(hasToolchain ? [] : language.packages), ...(getsConventions ? ["tzdata"] : [])];
  const interpreter = wantsInterpreter ? language?.interpreter : undefined;
  return {
    ...declared,
    getsConventions,
    osDependencies: [...new Set([...declared.osDependencies, ...added])],
    runtimePrograms: [interpreter, declared.runtimePrograms].filter(Boolean).join(" "),
  };
}
