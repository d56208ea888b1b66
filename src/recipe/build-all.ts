import { traitsOf } from "../root/root.js";
import { whyDue } from "./build/freshness.js";
import { schedule } from "./build/schedule.js";
import type { BuildCache } from "./cache/build-cache.js";
import { reportUnpinned } from "./fetch-step.js";
import { prerequisitesOf, type Recipe, type RecipeContext, withDependencies, withFetchSteps } from "./recipe.js";
import { differsFromLock } from "./records/pins.js";
import { needsFetch } from "./records/source-state.js";
import { warnOfSource } from "./source/review.js";

// Each of these first checks whether there is work to do, so that a call with none needs no engine.

export async function installOsDependencies(recipes: readonly Recipe[]): Promise<void> {
  for (const { context, requirements } of recipes) await context.root.make(requirements);
}

/** With "as locked", a checkout that is elsewhere is moved. A build does that itself, and only if it is due. */
export async function haveSources(
  recipes: readonly Recipe[],
  which: "missing" | "as locked" = "as locked",
): Promise<void> {
  for (const recipe of withDependencies(recipes)) {
    if ((which === "as locked" && differsFromLock(recipe)) || needsFetch(recipe))
      await (await import("./source/fetch.js")).fetchSource(recipe, "if missing");
  }
}

/** Builds what is due among these recipes and their dependencies. Returns the recipes that it built. */
export async function buildAll(recipes: readonly Recipe[]): Promise<Set<Recipe>> {
  const all = withDependencies(recipes);
  await installOsDependencies(all);
  await haveSources(recipes, "missing");
  for (const recipe of all) await warnOfSource(recipe);
  return buildThose(withFetchSteps(all));
}

/** Runs the fetch steps that are due. What those build may need the trees of other recipes. */
export async function haveLanguageDependencies(recipes: readonly Recipe[]): Promise<void> {
  for (const { fetchStep, dependencies } of withDependencies(recipes)) {
    if (!fetchStep) continue;
    await buildAll(dependencies.toReversed());
    await installOsDependencies([fetchStep]);
    await buildThose([fetchStep]);
  }
}

/** Each comes after its prerequisites. */
async function buildThose(all: readonly Recipe[]): Promise<Set<Recipe>> {
  const built = new Set<Recipe>();
  const maybeDue: Recipe[] = [];
  for (const recipe of all) {
    if (prerequisitesOf(recipe).some((one) => maybeDue.includes(one)) || (await whyDue(recipe))) maybeDue.push(recipe);
    else reportUnpinned(recipe);
  }
  const context = maybeDue[0]?.context;
  const cache = await cacheFor(all[0]?.context, maybeDue.length > 0);
  for (const recipe of all) if (!maybeDue.includes(recipe)) await cache?.store(recipe, { replace: false });
  if (!context) return built;

  const [{ buildIfDue }] = await Promise.all([import("./build/build.js"), context.root.prepare()]);
  const jobs = context.jobs ?? (await context.root.cpuCount());
  await schedule(maybeDue, prerequisitesOf, jobs, async (recipe, share) => {
    const outcome = await buildIfDue(recipe, share, cache);
    reportUnpinned(recipe);
    if (outcome !== "up to date") built.add(recipe);
    if (outcome !== "restored") await cache?.store(recipe, { replace: outcome === "built" });
  });
  return built;
}

async function cacheFor(context: RecipeContext | undefined, willBuild: boolean): Promise<BuildCache | undefined> {
  const settings = context?.workspace.settings;
  if (!context || !settings?.cache || settings.offline || !(willBuild || settings.cachePush)) return undefined;
  if (!traitsOf(context.root.spec).isReproducible) {
    context.workspace.reporter.warn("the cache is not used, since it holds only isolated builds", "Pass --isolate.");
    return undefined;
  }
  const { RemoteCache } = await import("../remote-cache/remote-cache.js");
  const { BuildCache } = await import("./cache/build-cache.js");
  return new BuildCache(RemoteCache.of(context.workspace, settings.cache));
}
