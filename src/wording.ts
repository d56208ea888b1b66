import { distance } from "fastest-levenshtein";

/** True of the default build root; `Remedies` words it for any other. */
export const INSTALL_FIRST = "To install a package first, run: FLAVOUR_ospackages=PACKAGE mkhere ospackages osdepend";

/** The known word that the user most likely meant, if any is close. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) >= bestDistance) continue;
    const apart = distance(word.toLowerCase(), candidate.toLowerCase());
    if (apart >= bestDistance) continue;
    best = candidate;
    bestDistance = apart;
  }
  return best;
}

/** A remedy for a misspelt word: the nearest match, if there is one, and then `otherwise`. */
export function suggestion(word: string, known: Iterable<string>, otherwise: string): string {
  const match = nearest(word, known);
  return match === undefined ? otherwise : `Did you mean ${match}? ${otherwise}`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** The first few items, and how many follow. */
export function someOf(items: readonly string[], most = 5): string {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}
