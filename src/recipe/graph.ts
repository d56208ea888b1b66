import { MkhereError, usageError } from "../failure.js";
import { suggestion } from "../wording.js";
import { variableFor } from "./definition/choices.js";
import { type DeclaredBuild, descriptionOf } from "./definition/declared-build.js";
import type { Description } from "./definition/description.js";
import { describe } from "./describe.js";
import { placeDeclared, placeScript } from "./placement.js";
import { type Project, projectOf } from "./project.js";
import { type Recipe, type RecipeContext, withDependencies } from "./recipe.js";

/** The recipes of one call, each described and resolved once. */
export class Graph {
  readonly #projects = new Map<string | DeclaredBuild, Project>();
  readonly #recipes = new Map<string | DeclaredBuild, Recipe>();

  constructor(readonly context: RecipeContext) {}

  /** Takes the name of a script, or a recipe that is data. */
  async describe(recipe: string | DeclaredBuild): Promise<Description> {
    return (await this.#projectOf(recipe)).description;
  }

  async resolveDeclared(build: DeclaredBuild): Promise<Recipe> {
    const resolved =
      this.#recipes.get(build) ?? (await placeDeclared(this.context, build, await this.#projectOf(build)));
    this.#recipes.set(build, resolved);
    return resolved;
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
    const project = await this.#projectOf(name);
    checkVariant(name, project.description);
    const direct: Recipe[] = [];
    for (const dependency of project.description.dependencies) direct.push(await this.resolve(dependency, chain));
    const resolved = await placeScript(this.context, name, project, withDependencies(direct.toReversed()).toReversed());
    this.#recipes.set(name, resolved);
    return resolved;
  }

  async #projectOf(recipe: string | DeclaredBuild): Promise<Project> {
    const { context } = this;
    const project =
      this.#projects.get(recipe) ??
      (typeof recipe === "string"
        ? await projectOf(context, recipe, await describe(context, recipe))
        : await projectOf(context, recipe.name, descriptionOf(recipe), recipe));
    this.#projects.set(recipe, project);
    return project;
  }
}

function checkVariant(name: string, { variant, variants }: Description): void {
  if (variant === "" || variants.length === 0 || variants.includes(variant)) return;
  const remedy = `Set ${variableFor("VARIANT", name)} to one of: ${variants.join(", ")}.`;
  throw usageError(`${name}: there is no variant ${variant}`, suggestion(variant, variants, remedy));
}
