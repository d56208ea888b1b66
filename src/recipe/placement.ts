// Gives a described recipe its files, its variables and its folders.

import { resolve } from "node:path";
import { fingerprint } from "../digest.js";
import { installedPath } from "../installation.js";
import { traitsOf } from "../root/root.js";
import { argumentsOf, checkVariableName } from "./definition/arguments.js";
import { DECLARED_SCRIPT, type DeclaredBuild, variablesOf } from "./definition/declared-build.js";
import { languageOf } from "./definition/styles.js";
import { fetchStepOf } from "./fetch-step.js";
import { assignFolder, type FolderOwner, folderName, SHIPPED } from "./folder-owner.js";
import { requirementsOf } from "./hooks/view.js";
import type { Project } from "./project.js";
import type { Recipe, RecipeContext } from "./recipe.js";
import { unlinkDefaultVersion } from "./records/default-link.js";
import { digestsOf, recipeFilesOf } from "./snapshot/recipe-files.js";
import { checkoutOf } from "./snapshot/source.js";

/** recipes/lib/mkhere/variables sets these for every script. */
const SCRIPT_VARIABLES = ["TARGET", "VERSION", "VARIANT", "FLAVOUR", "JOBS"];

export async function placeScript(
  context: RecipeContext,
  name: string,
  { description: declared, folder }: Project,
  dependencies: readonly Recipe[],
): Promise<Recipe> {
  const { workspace, directory } = context;
  const { version, variant, uses, patches, style } = declared;
  const gitUrl = withAbsolutePath(declared.gitUrl, directory.folder ?? installedPath("recipes"));
  const source = declared.source.kind === "git" ? { ...declared.source, url: gitUrl } : declared.source;
  const local = source.kind === "tarball" && !source.url.includes("://") ? [source.url] : [];
  const recipeFiles = recipeFilesOf(directory, name, [...uses, patches, ...local]);
  const owner = (recipeFiles.files.some(({ shipped }) => !shipped) && directory.folder) || SHIPPED;
  const content = fingerprint(digestsOf(directory, recipeFiles.files));
  const sourceFolder = folder
    ? nameOfFolder(context, folderName(name, version), folder.path)
    : await assignCheckout(context, folderName(name, version), {
        what: [name, version, source.kind],
        directory: owner,
        content: source.kind === "hook" || source.kind === "none" ? content : fingerprint(source),
        whenMoved: gitUrl === declared.gitUrl ? undefined : declared.gitUrl,
      });
  const buildFolder = await assignBuild(context, folderName(name, version, variant), {
    what: [name, version, variant],
    directory: owner,
    content: fingerprint([content, folder?.path ?? sourceFolder, dependencies.map((one) => one.buildFolder)]),
    whenMoved: folder && content,
  });
  const args = argumentsOf(context.args, workspace.settings.variables);
  for (const lost of SCRIPT_VARIABLES.filter((one) => one in args)) {
    workspace.reporter.warn(
      `${name}: a recipe has a ${lost} of its own, so it does not get that build argument`,
      "Choose another name. VERSION_xxx chooses a recipe's version.",
    );
  }
  return completed({
    context,
    name,
    description: { ...declared, source, gitUrl },
    script: name,
    recipeFiles,
    args,
    variables: languageOf(style) ? { MKHERE_STYLE: style } : {},
    secrets: context.secrets,
    source: folder ?? checkoutOf(workspace.home, sourceFolder),
    sourceFolder,
    buildFolder,
    dependencies,
  });
}

export async function placeDeclared(
  context: RecipeContext,
  build: DeclaredBuild,
  { description, folder }: Project,
): Promise<Recipe> {
  if (!folder) throw new Error("a declared build has no folder");
  const { name } = build;
  // Its code is all that tells one project's build from another's.
  const home = build.file ?? folder.path;
  const buildFolder = await assignBuild(context, folderName(name), {
    what: [name, "declared"],
    directory: home,
    content: fingerprint(home),
    whenMoved: name,
  });
  return completed({
    context,
    name,
    description,
    script: DECLARED_SCRIPT,
    recipeFiles: { files: [], code: "", tooLarge: [] },
    args: argumentsOf([...build.args, ...context.args], context.workspace.settings.variables),
    variables: variablesOf(build, description),
    secrets: [...new Set([...build.secrets, ...context.secrets])],
    source: folder,
    sourceFolder: nameOfFolder(context, folderName(name), folder.path),
    buildFolder,
    dependencies: [],
  });
}

function completed(parts: Omit<Recipe, "requirements" | "place">): Recipe {
  const { context, name, description, dependencies, buildFolder, secrets } = parts;
  for (const secret of secrets) checkVariableName(secret, "secret");
  const requirements = requirementsOf([...dependencies, { name, description }]);
  const recipe = { ...parts, requirements, place: context.root.placeOf(buildFolder) };
  return { ...recipe, fetchStep: fetchStepOf(recipe) };
}

async function assignCheckout({ workspace }: RecipeContext, name: string, owner: FolderOwner): Promise<string> {
  const folder = await assignFolder(workspace, workspace.home.path("records"), name, owner);
  unlinkDefaultVersion(workspace.home, folder);
  return folder;
}

function assignBuild({ workspace, root }: RecipeContext, name: string, owner: FolderOwner): Promise<string> {
  return assignFolder(workspace, root.place.path("records"), name, owner);
}

/** A folder of the user's has no place in the home. Where builds share /src, its path keeps it apart from others. */
function nameOfFolder({ root }: RecipeContext, name: string, path: string): string {
  return traitsOf(root.spec).isOpen ? `${name}+${fingerprint(path).slice(0, 8)}` : name;
}

/** To Git, a URL with no colon before its first slash is a path. */
function withAbsolutePath(url: string, folder: string): string {
  return url === "" || /^[^/]*:/.test(url) ? url : resolve(folder, url);
}
