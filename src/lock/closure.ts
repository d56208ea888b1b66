import { clausesOf, type Deb } from "../debian/deb.js";

/**
 * The packages that installing `names` adds to `installed`, sorted. A choice between alternatives waits until last,
 * so that a package that comes anyway settles it; otherwise the first is taken.
 */
export function closureOf(
  packages: Readonly<Record<string, Pick<Deb, "depends">>>,
  installed: ReadonlySet<string>,
  names: readonly string[],
): string[] {
  const added = new Set<string>();
  const certain = [...names].sort().map((name) => [name]);
  const choices: string[][] = [];
  for (let clause = certain.shift(); clause; clause = certain.shift() ?? choices.shift()) {
    const [first] = clause;
    if (first === undefined || clause.some((name) => installed.has(name) || added.has(name))) continue;
    added.add(first);
    for (const needed of clausesOf(packages[first] ?? {})) (needed.length > 1 ? choices : certain).push(needed);
  }
  return [...added].sort();
}
