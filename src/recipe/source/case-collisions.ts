import { foldCase, ignoresCase } from "../../export/install/case-folding.js";
import { MkhereError } from "../../failure.js";
import { parentOf } from "../../fileset/paths.js";
import type { Recipe } from "../recipe.js";

/** On a disk that ignores case, as macOS's does by default, `a.h` would overwrite `A.h`. */
export async function checkCaseCollisions(
  { name, context }: Recipe,
  listPaths: () => Promise<readonly string[]>,
): Promise<void> {
  if (!ignoresCase(Buffer.from(context.workspace.home.have("tmp")))) return;
  const collision = findCaseCollision(await listPaths());
  if (collision === undefined) return;
  throw new MkhereError(
    `${name}: the source has both ${collision.join(" and ")}, but the home is on a disk that ignores case`,
    "Pass --home with a folder on a case-sensitive disk. On macOS, Disk Utility can add such an APFS volume.",
  );
}

/** Directories count too: `Doc/a` and `doc/b` would end up in one. */
export function findCaseCollision(paths: readonly string[]): [string, string] | undefined {
  const seen = new Map<string, string>();
  for (const path of paths) {
    for (let up = path; up !== ""; up = parentOf(up)) {
      const other = seen.get(foldCase(up));
      if (other === up) break;
      if (other !== undefined) return [other, up];
      seen.set(foldCase(up), up);
    }
  }
  return undefined;
}
