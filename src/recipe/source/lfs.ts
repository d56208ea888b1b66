// Git LFS commits a small pointer in place of each large file, and a filter swaps in the content at checkout.
import { readFileSync } from "node:fs";
import { MkhereError } from "../../failure.js";
import { type HostFile, isOutsideGit, walkHost } from "../../fileset/host-files.js";
import { nameOf, parentOf, toBuffer, toText } from "../../fileset/paths.js";
import type { Recipe } from "../recipe.js";
import type { GitClient } from "./git-client.js";

const POINTER = /^version https?:\/\/(git-lfs|hawser)\.github\.com\/spec\/v1\r?\n.*^oid sha256:/ms;
const MAX_POINTER_SIZE = 1024;

/** Replaces the pointers that a checkout has left, in submodules too. Returns whether there were any. */
export async function resolveLfsPointers(git: GitClient, { name }: Recipe): Promise<boolean> {
  if ((await firstTrackedPointer(git)) === undefined) return false;
  if (git.hasLfs) {
    await git.run("lfs", "pull");
    await git.run("submodule", "foreach", "--quiet", "--recursive", "git lfs pull");
  }
  const pointer = await firstTrackedPointer(git);
  if (pointer === undefined) return true;
  throw new MkhereError(
    `${name}: ${pointer} is stored in Git LFS, and ${git.hasLfs ? "its content could not be fetched" : "git-lfs is not installed"}`,
    git.hasLfs
      ? "Check that `git lfs pull` works in a clone."
      : "Install git-lfs on this machine, and run the command again.",
  );
}

/** A tarball made from a Git repository can hold pointers, but does not say where their content is. */
export function warnOfLfsPointers({ name, context }: Recipe, folder: string): void {
  const [pointer] = pointersIn(folder);
  if (pointer === undefined) return;
  context.workspace.reporter.warn(
    `${name}: ${pointer} in the source is only a Git LFS pointer, not the real file`,
    "If the build needs it, use a release that includes it, or GIT_URL with git-lfs installed.",
  );
}

/** A file that merely looks like a pointer, such as test data, has no `filter` attribute. */
async function firstTrackedPointer(git: GitClient): Promise<string | undefined> {
  for (const path of pointersIn(git.folder)) {
    // From the file's own folder, so that a submodule answers for its files.
    const answer = await git.inSubfolder(parentOf(path)).run("check-attr", "filter", "--", nameOf(path));
    if (answer.endsWith(": lfs")) return path;
  }
  return undefined;
}

function pointersIn(folder: string): string[] {
  const files = walkHost(folder, isOutsideGit).filter(({ stats }) => stats.isFile());
  const textOf = ({ hostPath }: HostFile) => readFileSync(toBuffer(hostPath), "latin1");
  if (!files.some((file) => nameOf(file.path) === ".gitattributes" && textOf(file).includes("filter=lfs"))) return [];
  return files
    .filter((file) => file.stats.size < MAX_POINTER_SIZE && POINTER.exec(textOf(file))?.index === 0)
    .map(({ path }) => toText(path));
}
