// From targets to the requirements of the root that their export is read from.

import { isMinimal, MINIMAL, packagesWantedBy, type Requirements, together } from "../debian/requirements.js";
import { MkhereError } from "../failure.js";
import type { OsRoot } from "../os/os-target.js";
import { requirementsOf } from "../recipe/hooks/view.js";
import { withDependencies } from "../recipe/recipe.js";
import { installedAs } from "../root/plan.js";
import { traitsOf } from "../root/root.js";
import { type OsPart, recipesOf, type Scope } from "./target.js";

/** Without an export, an isolated root has no use for `RUNTIME_PROGRAMS`, since it keeps nothing for later. */
export type Purpose = "export" | "build";

/**
 * Looks, and plans again for as long as the answer grows: which package has a program, or which interpreter that
 * wants, may show only once others are installed. Needs no engine if it was all done before.
 */
export async function planRequirements(scope: Scope, purpose: Purpose): Promise<Requirements> {
  const parts = await partsOf(scope, purpose);
  let requirements = together([...(await firstLook(scope, parts)).values()]);
  if (purpose === "export" || !isMinimal(requirements)) requirements = await withBuilds(scope, requirements);
  if (isMinimal(requirements)) return requirements;
  const root = await scope.call.root(scope.root);
  for (;;) {
    const plan = await root.plan(requirements);
    const missing = new Map<string, string>();
    for (const part of parts) {
      for (const word of await look(scope, part, requirements))
        if (!installedAs(plan, word)[0]) missing.set(word, part.name);
    }
    if (missing.size === 0) return requirements;
    // Two packages that conflict remove each other.
    const removed = [...missing.keys()].find((word) => requirements.packages.has(word));
    if (removed !== undefined) {
      throw new MkhereError(
        `${missing.get(removed)}: ${removed} does not stay installed`,
        "It may conflict with another of the packages: export them separately.",
      );
    }
    requirements = together([requirements, { toolchain: false, packages: missing }]);
  }
}

/** Installs the packages that the targets export from. */
export async function installOsPackages(scope: Scope): Promise<void> {
  const requirements = await planRequirements(scope, "build");
  if (!isMinimal(requirements)) await (await scope.call.root(scope.root)).make(requirements);
}

/** For each part that `installOsPackages` would have work to do for, by its name: the packages that it lacks. */
export async function lackingPackages(scope: Scope): Promise<Map<string, string[]>> {
  const wanted = await firstLook(scope, await partsOf(scope, "build"));
  const all = together([...wanted.values()]);
  const lacking = isMinimal(all) ? [] : (await scope.call.root(scope.root)).lacking(await withBuilds(scope, all));
  const ofParts = [...wanted].map(
    ([{ name }, { packages }]) => [name, lacking.filter((word) => packages.has(word))] as const,
  );
  return new Map(ofParts.filter(([, words]) => words.length > 0));
}

/** Looks up in apt's lists all that an export will, so that a lock file or the home has the answers. */
export async function lookUpForExport(scope: Scope, requirements: Requirements): Promise<void> {
  for (const part of await partsOf(scope, "export")) await part.lookUp?.(opener(scope, requirements));
}

async function partsOf({ targets, root }: Scope, purpose: Purpose): Promise<OsPart[]> {
  const parts: OsPart[] = [];
  for (const target of targets) parts.push(...(await target.osParts()));
  return parts.filter(({ besideBuild }) => !besideBuild || purpose === "export" || traitsOf(root).keepsPackages);
}

async function firstLook(scope: Scope, parts: readonly OsPart[]): Promise<Map<OsPart, Requirements>> {
  const wanted = new Map<OsPart, Requirements>();
  for (const part of parts)
    wanted.set(part, packagesWantedBy(part.name, part.besideBuild ?? (await look(scope, part, MINIMAL))));
  return wanted;
}

/** What a build has linked to must be there for its export. The shared root has kept that. */
async function withBuilds({ targets, root }: Scope, requirements: Requirements): Promise<Requirements> {
  if (traitsOf(root).keepsPackages) return requirements;
  return together([requirementsOf(withDependencies(await recipesOf(targets))), requirements]);
}

async function look(scope: Scope, part: OsPart, requirements: Requirements): Promise<readonly string[]> {
  const root = await scope.call.root(scope.root);
  return root.remember(requirements, part.key, () => part.packagesIn(opener(scope, requirements)));
}

function opener({ call, root }: Scope, requirements: Requirements): () => Promise<OsRoot> {
  return async () => (await (await call.root(root)).read(requirements)).os;
}
