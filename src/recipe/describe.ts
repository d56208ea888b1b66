import { MINIMAL } from "../debian/requirements.js";
import { fingerprint } from "../digest.js";
import { MkhereError } from "../failure.js";
import { DiskCache } from "../home/disk-cache.js";
import { argumentsOf, asHookVariables } from "./definition/arguments.js";
import { variableFor } from "./definition/choices.js";
import { type Description, parseDescription } from "./definition/description.js";
import { isCode } from "./definition/directory.js";
import type { RecipeContext } from "./recipe.js";
import { digestsOf, type RecipeFiles, recipeFilesOf } from "./snapshot/recipe-files.js";

const LONGEST_REPORT = 16 * 1024 * 1024;

interface CacheEntry {
  readonly description: Description;
  /** Digests of the variables and of the files that the recipe turned out to use. */
  readonly choices: string;
  readonly files: string;
}

/** Runs a recipe to learn what it declares. The result is cached by content, so that most calls need no engine. */
export async function describe(context: RecipeContext, recipe: string): Promise<Description> {
  const { workspace, directory } = context;
  const recipeFiles = recipeFilesOf(directory, recipe);
  const variables = variablesFor(context, recipe, recipeFiles);
  const cache = new DiskCache(workspace.home, "descriptions");
  const key = [
    recipe,
    digestsOf(directory, recipeFiles.files),
    variables,
    context.root.place.name,
    context.root.from?.id,
  ];
  const entryFor = (description: Description): CacheEntry => {
    const used = recipeFilesOf(directory, recipe, description.uses);
    const choices = fingerprint(variablesFor(context, recipe, used));
    return { description, choices, files: fingerprint(digestsOf(directory, used.files)) };
  };
  const cached = cache.read<CacheEntry>(key);
  if (cached && fingerprint(entryFor(cached.description)) === fingerprint(cached)) {
    return cached.description;
  }
  let description = await runRecipe(context, recipe, recipeFiles, variables);
  const used = recipeFilesOf(directory, recipe, description.uses);
  const usedVariables = variablesFor(context, recipe, used);
  if (fingerprint(usedVariables) !== fingerprint(variables))
    description = await runRecipe(context, recipe, used, usedVariables);
  if (!description.volatile) cache.write(key, entryFor(description));
  return description;
}

/** The user's choices that the recipe's code can read. Leaving out the rest, such as a flavour, keeps the cache valid. */
function variablesFor(context: RecipeContext, recipe: string, { code }: RecipeFiles): Record<string, string> {
  const own = ["VERSION", "VARIANT", ...(/\bFLAVOUR\b/.test(code) ? ["FLAVOUR"] : [])];
  const visible = (name: string): boolean =>
    code.includes(name) || code.includes("${!") || own.some((kind) => name === variableFor(kind, recipe));
  const seen = (all: Record<string, string>) =>
    Object.fromEntries(Object.entries(all).filter(([name]) => visible(name)));
  const args = argumentsOf(context.args, context.workspace.settings.variables);
  return { ...seen(context.choices.variables), ...asHookVariables(seen(args)) };
}

function runRecipe(
  context: RecipeContext,
  recipe: string,
  recipeFiles: RecipeFiles,
  variables: Record<string, string>,
): Promise<Description> {
  return context.root.use({ ...MINIMAL, toolchain: true }, {}, async ({ running }) => {
    const { HookOutput, recipeCommand, showingOnlyWaits } = await import("./hooks/hook.js");
    const { command, env } = await recipeCommand(running, context, { script: recipe, recipeFiles }, "--describe");
    const helpers = recipeFiles.files.filter(({ name, shipped }) => !shipped && /^lib\/[\w+-]+$/.test(name));
    const sourced = helpers.filter((file) => isCode(file) && !context.directory.content(file).includes("#!"));
    const MKHERE_HELPERS = sourced.map(({ name }) => name).join(" ");
    const report = new HookOutput(LONGEST_REPORT, `${recipe}: outside its build, the recipe`);
    const { status, transcript } = await running.attempt(
      { command, env: { ...env, ...variables, MKHERE_HELPERS } },
      { step: showingOnlyWaits(context.workspace.reporter), onOutput: (bytes) => report.add(bytes) },
    );
    const script = context.directory.script(recipe)?.hostPath;
    const errors = transcript.tail.replace(/\/(?:run\/mkhere\/directories\/\w+|mkhere)\//g, "");
    // Without set -e, a helper that is missing or broken would otherwise only show much later.
    if (status !== 0 || /: line \d+: (syntax error|lib\/\S+: No such file)/.test(errors)) {
      throw new MkhereError(`${recipe}: the recipe has an error${errors}`, `Fix ${script}.`);
    }
    const description = parseDescription(recipe, report.bytes.toString());
    if (!description) {
      throw new MkhereError(
        `${recipe}: ${script} is not a complete recipe${errors}`,
        'A recipe starts with . "$(dirname "$0")/lib/stdlib" and ends with main_do_commands "$@".',
      );
    }
    if (/command not found/.test(errors))
      context.workspace.reporter.warn(`${recipe}: the recipe calls a command that does not exist${errors}`);
    return description;
  });
}
