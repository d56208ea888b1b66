import { statSync } from "node:fs";
import { statHostFile } from "../../fileset/host-files.js";
import { type BytePath, fromText } from "../../fileset/paths.js";
import type { Recipe } from "../recipe.js";
import { readBuild, recordPathOf } from "../records/build-record.js";

/**
 * The digests that the builds' records have for these paths of a container. Unlike a file's stamp, its digest outlasts
 * a build that installs it again. A file that has been touched in any way since its record was written is left out.
 */
export function recordedDigests(recipes: readonly Recipe[], paths: readonly BytePath[]): Map<BytePath, string> {
  const digests = new Map<BytePath, string>();
  for (const recipe of recipes) {
    const base = `/tree/${recipe.buildFolder}/`;
    const wanted = new Set(paths.filter((path) => path.startsWith(base)));
    const build = wanted.size > 0 ? readBuild(recipe) : undefined;
    if (build?.storage !== "bind") continue;
    const recorded = statSync(recordPathOf(recipe, "json")).mtimeMs;
    const tree = fromText(recipe.place.path("tree", recipe.buildFolder));
    for (const [path, { digest }] of build.files) {
      if (digest === undefined || !wanted.has(base + path)) continue;
      const stats = statHostFile(`${tree}/${path}`);
      if (stats && stats.ctimeMs < recorded) digests.set(base + path, digest);
    }
  }
  return digests;
}
