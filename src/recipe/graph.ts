import { resolve } from "node:path";
import { fingerprint } from "../digest.js";
import { MkhereError, usageError } from "../failure.js";
import { installedPath } from "../installation.js";
import { suggestion } from "../wording.js";
import { variableFor } from "./definition/choices.js";
import type { Description } from "./definition/description.js";
import { describe } from "./describe.js";
import { assignFolder, folderName, SHIPPED } from "./folder-owner.js";
import { requirementsOf } from "./hooks/view.js";
import { type Recipe, type RecipeContext, withDependencies } from "./recipe.js";
import { unlinkDefaultVersion } from "./records/default-link.js";
import { digestsOf, recipeFilesOf } from "./snapshot/recipe-files.js";

/** The recipes of one call, each described and resolved once. */
export class Graph {
  readonly #descriptions = new Map<string, Description>();
  readonly #recipes = new Map<string, Recipe>();

  constructor(readonly context: RecipeContext) {}

  async describe(name: string): Promise<Description> {
    const description = this.#descriptions.get(name) ?? (await describe(this.context, name));
    this.#descriptions.set(name, description);
    return description;
  }

  /** `path` is the chain of recipes that led to this one. */
  async resolve(name: string, path: readonly string[] = []): Promise<Recipe> {
    const known = this.#recipes.get(name);
    if (known) return known;
    const { directory } = this.context;
    const chain = [...path, name];
    if (path.includes(name)) {
      throw new MkhereError(`${chain[0]}: the dependencies form a cycle: ${chain.join(" -> ")}`, "Remove one of them.");
    }
    if (!directory.script(name)) {
      throw new MkhereError(
        `${chain[0]}: there is no recipe for the dependency ${name}: ${chain.join(" -> ")}`,
        suggestion(name, directory.recipeNames(), "Debian's packages belong in the OS dependencies."),
      );
    }
    const description = await this.describe(name);
    checkVariant(name, description);
    const direct: Recipe[] = [];
    for (const dependency of description.dependencies) direct.push(await this.resolve(dependency, chain));
    const resolved = await this.#place(name, description, withDependencies(direct.toReversed()).toReversed());
    this.#recipes.set(name, resolved);
    return resolved;
  }

  async #place(name: string, declared: Description, dependencies: Recipe[]): Promise<Recipe> {
    const { context } = this;
    const { workspace, directory } = context;
    const { version, variant, uses, patches } = declared;
    const gitUrl = withAbsolutePath(declared.gitUrl, directory.folder ?? installedPath("recipes"));
    const source = declared.source.kind === "git" ? { ...declared.source, url: gitUrl } : declared.source;
    const local = source.kind === "tarball" && !source.url.includes("://") ? [source.url] : [];
    const recipeFiles = recipeFilesOf(directory, name, [...uses, patches, ...local]);
    const owner = (recipeFiles.files.some(({ shipped }) => !shipped) && directory.folder) || SHIPPED;
    const content = fingerprint(digestsOf(directory, recipeFiles.files));
    const { place } = context.root;
    const sourceFolder = await assignFolder(workspace, workspace.home.path("records"), folderName(name, version), {
      what: [name, version, source.kind],
      directory: owner,
      content: source.kind === "hook" || source.kind === "none" ? content : fingerprint(source),
      whenMoved: gitUrl === declared.gitUrl ? undefined : declared.gitUrl,
    });
    unlinkDefaultVersion(workspace.home, sourceFolder);
    const buildFolder = await assignFolder(workspace, place.path("records"), folderName(name, version, variant), {
      what: [name, version, variant],
      directory: owner,
      content: fingerprint([content, sourceFolder, dependencies.map((dependency) => dependency.buildFolder)]),
    });
    const description = { ...declared, source, gitUrl };
    const requirements = requirementsOf([...dependencies, { name, description }]);
    const folders = { place: context.root.placeOf(buildFolder), sourceFolder, buildFolder };
    return { context, requirements, name, description, recipeFiles, dependencies, ...folders };
  }
}

function checkVariant(name: string, { variant, variants }: Description): void {
  if (variant === "" || variants.length === 0 || variants.includes(variant)) return;
  const remedy = `Set ${variableFor("VARIANT", name)} to one of: ${variants.join(", ")}.`;
  throw usageError(`${name}: there is no variant ${variant}`, suggestion(variant, variants, remedy));
}

/** To Git, a URL with no colon before its first slash is a path. */
function withAbsolutePath(url: string, folder: string): string {
  return url === "" || /^[^/]*:/.test(url) ? url : resolve(folder, url);
}
