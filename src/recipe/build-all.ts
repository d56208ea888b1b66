import { traitsOf } from "../root/root.js";
import { whyDue } from "./build/freshness.js";
import { schedule } from "./build/schedule.js";
import type { BuildCache } from "./cache/build-cache.js";
import { type Package, type RecipeContext, withDependencies } from "./recipe.js";
import { differsFromLock } from "./records/pins.js";
import { needsFetch } from "./records/source-state.js";
import { warnOfSource } from "./source/review.js";

// Each of these first checks whether there is work to do, so that a call with none needs no engine.

export async function installOsDependencies(packages: readonly Package[]): Promise<void> {
  for (const { context, requirements } of packages) await context.root.make(requirements);
}

/** With "as locked", a checkout that is elsewhere is moved. A build does that itself, and only if it is due. */
export async function haveSources(
  packages: readonly Package[],
  which: "missing" | "as locked" = "as locked",
): Promise<void> {
  for (const pkg of withDependencies(packages)) {
    if ((which === "as locked" && differsFromLock(pkg)) || needsFetch(pkg))
      await (await import("./source/fetch.js")).fetchSource(pkg, "if missing");
  }
}

/** Builds what is due among these packages and their dependencies. Returns the packages that it built. */
export async function buildAll(packages: readonly Package[]): Promise<Set<Package>> {
  const all = withDependencies(packages);
  await installOsDependencies(all);
  await haveSources(packages, "missing");
  for (const pkg of all) await warnOfSource(pkg);
  const built = new Set<Package>();
  const maybeDue: Package[] = [];
  for (const pkg of all) {
    if (pkg.dependencies.some((one) => maybeDue.includes(one)) || (await whyDue(pkg))) maybeDue.push(pkg);
  }
  const context = maybeDue[0]?.context;
  const cache = await cacheFor(all[0]?.context, maybeDue.length > 0);
  for (const pkg of all) if (!maybeDue.includes(pkg)) await cache?.store(pkg, { replace: false });
  if (!context) return built;

  const [{ buildIfDue }] = await Promise.all([import("./build/build.js"), context.root.prepare()]);
  const jobs = context.jobs ?? (await context.root.cpuCount());
  await schedule(
    maybeDue,
    (pkg) => pkg.dependencies,
    jobs,
    async (pkg, share) => {
      const outcome = await buildIfDue(pkg, share, cache);
      if (outcome !== "up to date") built.add(pkg);
      if (outcome !== "restored") await cache?.store(pkg, { replace: outcome === "built" });
    },
  );
  return built;
}

async function cacheFor(context: RecipeContext | undefined, willBuild: boolean): Promise<BuildCache | undefined> {
  if (!context?.cache || !(willBuild || context.cache.push)) return undefined;
  if (traitsOf(context.root.spec).isReproducible)
    return new (await import("./cache/build-cache.js")).BuildCache(context.workspace, context.cache);
  context.workspace.reporter.warn("the cache is not used, since it holds only isolated builds", "Pass --isolate.");
  return undefined;
}
