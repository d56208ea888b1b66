import { existsSync, realpathSync } from "node:fs";
import { unescape as decodePercents } from "node:querystring";
import { MkhereError } from "../../failure.js";
import { isWithin } from "../../fileset/paths.js";
import type { Recipe } from "../recipe.js";

/** The folders of the home that hooks can write to. */
const FILLED_BY_HOOKS = ["dl", "roots", "src"];

/** The path of a Git URL that names a local repository. */
export function localPathOf(url: string): string | undefined {
  if (url.startsWith("/")) return url;
  return url.startsWith("file://") ? decodePercents(url).replace(/^file:\/\/[^/]*/, "") : undefined;
}

/** Fetching from a path runs Git on the host with that repository's configuration, so no hook may have written it. */
export function checkLocalRepository({ name, context }: Recipe, path: string): void {
  const parts = path.split("/");
  const passed = parts.map((_, at) => parts.slice(0, at + 1).join("/")).filter(existsSync);
  const guarded = FILLED_BY_HOOKS.map((folder) => context.workspace.home.path(folder));
  const folder = guarded.find((one) => passed.some((step) => isWithin(realpathSync.native(step), one)));
  if (folder === undefined) return;
  throw new MkhereError(
    `${name}: GIT_URL leads into ${folder}, where recipes can write`,
    "Clone that repository to a place outside the home, and name the clone.",
  );
}
