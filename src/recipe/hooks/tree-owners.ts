import { LGETXATTR } from "../../container/agent.js";
import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint } from "../../digest.js";
import type { Recipe } from "../recipe.js";
import { type RecordedFile, readBuild } from "../records/build-record.js";

const WRITE_WHOLE = /* sh */ 'mkdir -p "$(dirname "$1")" && cat >"$1.$$" && mv "$1.$$" "$1"';

/**
 * The value of MKHERE_TAKE, which tells step.pl to take ownership of these recipes' trees. On disk a tree is the
 * user's; a hook must see the owners, modes and capabilities that its build set.
 */
export async function treesToTake(running: RunningContainer, recipes: readonly Recipe[]): Promise<string> {
  const lines = await Promise.all(
    recipes.map(async (recipe) => `${recipe.buildFolder} ${await sendOwners(running, recipe)}`),
  );
  return lines.join("\n");
}

/** Returns the path of the list in the container, or "" if giving the whole tree to root is enough. */
async function sendOwners({ files }: RunningContainer, recipe: Recipe): Promise<string> {
  // On every architecture, lsetxattr comes three before lgetxattr.
  const lsetxattr = (LGETXATTR[recipe.place.arch] ?? 0) - 3;
  const fields = (readBuild(recipe)?.files ?? [])
    .filter(([, file]) => isAlteredOnDisk(file))
    .flatMap(([path, { uid, gid, mode, capability }]) => [
      `/tree/${recipe.buildFolder}/${path}`,
      [uid, gid, mode, ...(capability ? [capability, lsetxattr] : [])].join(" "),
    ]);
  if (fields.length === 0) return "";
  const list = `/run/mkhere/owners/${fingerprint(fields)}`;
  if (!(await files.stat(list))) {
    const content = Buffer.from(fields.join("\0"), "latin1");
    await files.run(["sh", "-c", WRITE_WHOLE, "sh", list], `send the owners of the tree of ${recipe.name}`, content);
  }
  return list;
}

/** Changing a file's owner clears its setuid and setgid bits and its capabilities, and the user gets read access. */
function isAlteredOnDisk({ type, uid, gid, mode, capability }: RecordedFile): boolean {
  const access = type === "directory" ? 0o700 : 0o400;
  return uid !== 0 || gid !== 0 || (mode & 0o6000) !== 0 || (mode & access) !== access || capability !== undefined;
}
