// The keys that name targets.

import { resolve } from "node:path";
import { usageError } from "../failure.js";
import type { Choice } from "../os/os-target.js";
import type { Choices } from "../recipe/definition/choices.js";
import { OS_TARGET_KEYS } from "./keys.js";
import type { Located } from "./read-yaml.js";
import type { CheckedImage } from "./schema.js";
import { programsForSystemd } from "./systemd.js";

interface Part {
  readonly name: string;
  /** Where the file names it. */
  readonly place: string;
}

export interface Parts {
  /** The targets that the image consists of, in the order in which they are overlaid. */
  readonly parts: readonly Part[];
  /** By target. */
  readonly choices: ReadonlyMap<string, Choice>;
  /** By recipe, the folder that it is built from. */
  readonly sources: Choices["sources"];
}

export function partsOf(image: CheckedImage, folder: string, placeOf: Located["placeOf"]): Parts {
  const parts: Part[] = [];
  const choices = new Map<string, Choice>();
  const sources: Parts["sources"] = new Map();
  const include = (name: string, choice: Choice, place: string): void => {
    // `recipes` can name an OS target too.
    const earlier = Object.entries(choices.get(name) ?? {}).filter(([, value]) => value !== undefined);
    const [twice] = earlier.find(([kind]) => choice[kind as keyof Choice] !== undefined) ?? [];
    if (twice) throw usageError(`${place}: the ${twice} of ${name} is given twice`, "Give it once.");
    choices.set(name, { ...choice, ...Object.fromEntries(earlier) });
    parts.push({ name, place });
  };

  for (const [key, target] of Object.entries(OS_TARGET_KEYS)) {
    const implied = key === "programs" ? programsForSystemd(image) : [];
    const words = [...(image[key as keyof typeof OS_TARGET_KEYS] ?? []), ...implied];
    if (words.length > 0) include(target, { flavour: words.join("\n") }, placeOf([key]));
  }
  if (image.kernel) choices.set("oskernel", choiceOf(image.kernel));
  if (Array.isArray(image.recipes)) {
    for (const [at, name] of image.recipes.entries()) include(name, {}, placeOf(["recipes", at]));
  } else {
    for (const [name, given] of Object.entries(image.recipes ?? {})) {
      include(name, choiceOf(given ?? {}), placeOf(["recipes", name]));
      const namedBy = `${placeOf(["recipes", name, "source"])}: source`;
      if (given?.source) sources.set(name, { path: resolve(folder, given.source), namedBy });
    }
  }
  return { parts, choices, sources };
}

function choiceOf(given: Partial<Record<"version" | "variant" | "flavour" | "flavor", string | null>>): Choice {
  return {
    version: given.version ?? undefined,
    variant: given.variant ?? undefined,
    flavour: given.flavour ?? given.flavor ?? undefined,
  };
}
