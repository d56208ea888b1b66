import { isAbsolute } from "node:path";
import { isLocalDeb } from "../os/dpkg/package-word.js";
import { isMap } from "./merge.js";

/** Where an image file has paths of the host. `*` is any item or key. */
const PATHS = [
  "recipes-from",
  "add.*",
  "add.*.from",
  "ca-certificates.*",
  "repositories.*.key",
  "recipes.*.source",
  "build",
  "build.source",
];
/** Where a word may name a `.deb` file. */
const PACKAGES = ["packages.*", "programs.*", "build.packages.*"];

/** The data of an extended file, with `folder` before its relative paths. `upper` is that of the file which extends it. */
export function rebased(data: unknown, folder: string, upper: Record<string, unknown>): unknown {
  if (folder === "." || !isMap(data)) return data;
  // Not by `join`, which would change the destination in FROM:/TO.
  const move = (path: string): string => (isAbsolute(path) ? path : `${folder}/${path}`);
  const moveDeb = (word: string): string => (isLocalDeb(word) ? word.replace(/(?<=^\+?)[^+].*/s, move) : word);
  let result: unknown = isMap(data.build)
    ? { ...data, build: { ...data.build, source: data.build.source ?? "." } }
    : data;
  for (const place of PATHS) result = changed(result, place.split("."), move);
  // With a mkhere directory, those files lie in it.
  if (data["recipes-from"] || upper["recipes-from"]) return result;
  for (const place of PACKAGES) result = changed(result, place.split("."), moveDeb);
  return result;
}

function changed(value: unknown, [step, ...rest]: readonly string[], change: (text: string) => string): unknown {
  if (step === undefined) return typeof value === "string" ? change(value) : value;
  if (Array.isArray(value)) return step === "*" ? value.map((item) => changed(item, rest, change)) : value;
  if (!isMap(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [
      key,
      step === "*" || step === key ? changed(inner, rest, change) : inner,
    ]),
  );
}
