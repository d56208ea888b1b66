import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { MkhereError, messageOf, remedyForText } from "../../failure.js";
import { offlineError } from "../../home/workspace.js";
import { removePath } from "../../remove.js";
import { during } from "../../reporter.js";
import { readSourceState } from "../records/source-state.js";
import { checkCaseCollisions } from "./case-collisions.js";
import { conflictError, type Fetch, type Fetched } from "./fetcher.js";
import { GitClient } from "./git-client.js";
import { fetchVersion } from "./git-version.js";
import { resolveLfsPointers } from "./lfs.js";
import { checkLocalRepository, localPathOf } from "./local-repository.js";

const LFS_FAILURE = /filter lfs failed|git-lfs[ :]|Failed to fetch some objects/i;

/** Clones or updates on the host, where the user's credentials are. */
export async function fetchGit(url: string, fetch: Fetch): Promise<Fetched> {
  const { recipe, current, stage } = fetch;
  const { workspace } = recipe.context;
  const shown = url.replace(/^(https?:\/\/)[^/]*@/, "$1");
  const localPath = localPathOf(url);
  if (localPath !== undefined) checkLocalRepository(recipe, localPath);
  const state = readSourceState(recipe);
  // A repository that mkhere did not clone may have a configuration written by a hook, which can run commands.
  if (current && (state?.declared.kind !== "git" || !existsSync(join(current, ".git")))) {
    throw new MkhereError(
      `${recipe.name}: mkhere has no record of cloning ${current}`,
      "Move it aside to clone afresh.",
    );
  }
  return during(workspace.reporter, `fetching ${shown}`, async (step) => {
    if (current) await copyCheckout(current, stage);
    else mkdirSync(stage);
    const git = await new GitClient(workspace, stage, step, localPath !== undefined).withLfs();
    try {
      const locked = fetch.pin?.kind === "git" ? fetch.pin.commit : undefined;
      const { commit, branch } = await fetchVersion(git, recipe, url, current === undefined, locked);
      const last = state?.identity?.kind === "git" ? state.identity.commit : undefined;
      const identity = { kind: "git", url: shown, commit } as const;
      if (current && commit === last) return { identity, changed: await resolveLfsPointers(git, recipe) };
      const listed = async (...args: string[]) => (await git.run(...args)).split("\0");
      await checkCaseCollisions(recipe, () => listed("ls-tree", "-r", "-z", "--name-only", commit));
      const before = current ? await submodulesOf(git) : [];
      if (current) await updateCheckout(git, fetch, last, commit);
      else
        await git.run("checkout", "--quiet", "-B", branch ?? "work", branch ? `refs/remotes/origin/${branch}` : commit);
      await removeSubmodules(git, before);
      if (existsSync(join(stage, ".gitmodules"))) {
        await updateSubmodules(git, fetch, before);
        await checkCaseCollisions(recipe, () => listed("ls-files", "-z", "--recurse-submodules"));
      }
      await resolveLfsPointers(git, recipe);
      return { identity, changed: true };
    } catch (error) {
      workspace.signal.throwIfAborted();
      if (error instanceof MkhereError) throw error;
      if (/spawn git ENOENT/.test(messageOf(error)))
        throw new MkhereError(`${recipe.name}: Git sources need git`, "Install Git.");
      const cause = indented(error).replaceAll(url, shown);
      if (LFS_FAILURE.test(cause)) {
        throw new MkhereError(
          `${recipe.name}: cannot fetch the files that ${shown} stores in Git LFS${cause}`,
          "Check that git-lfs is installed, and that `git lfs pull` works in a clone.",
        );
      }
      throw new MkhereError(
        `${recipe.name}: cannot fetch ${shown}${cause}`,
        "Check GIT_URL, the network and your credentials.",
      );
    }
  });
}

/** Moves the checkout to a new commit, keeping the user's commits and edits. */
async function updateCheckout(git: GitClient, fetch: Fetch, last: string | undefined, commit: string): Promise<void> {
  try {
    // In a copied repository, every file looks changed until the index is refreshed.
    await git.tryRun("update-index", "-q", "--refresh");
    const edits = await git.run("stash", "create");
    await git.run("reset", "--quiet", "--hard");
    // With no commit of the user's there is nothing to merge, even if upstream has rewritten its history.
    if ((await git.run("rev-parse", "HEAD")) === last) {
      const branch = await git.tryRun("symbolic-ref", "--quiet", "--short", "HEAD");
      await git.run(
        "checkout",
        "--quiet",
        "--no-overwrite-ignore",
        ...(branch ? ["-B", branch] : ["--detach"]),
        commit,
      );
    } else {
      // Merging an older commit would keep what came after it.
      if (fetch.pin && last && (await git.tryRun("merge-base", last, commit)) !== last) {
        throw new Error(`your commits build on ${last}, and the lock file wants ${commit}`);
      }
      await git.run("merge", "--quiet", "--no-edit", "--no-overwrite-ignore", "--ff", commit);
    }
    if (edits) await git.run("stash", "apply", "--quiet", edits);
  } catch (error) {
    if (LFS_FAILURE.test(messageOf(error))) throw error;
    throw conflictError(fetch, indented(error), "Commit your edits and run `git pull` there, then update again.");
  }
}

interface Submodule {
  readonly path: string;
  /** Whether it, or one inside it, is at another commit than the one that is recorded for it. */
  readonly hasOwnCommits: boolean;
}

async function submodulesOf(git: GitClient): Promise<Submodule[]> {
  const entries = (await git.run("ls-files", "--stage", "-z"))
    .split("\0")
    .filter((entry) => entry.startsWith("160000 "));
  const submodules: Submodule[] = [];
  for (const path of entries.map((entry) => entry.slice(entry.indexOf("\t") + 1))) {
    const status = await git.tryRun("--literal-pathspecs", "submodule", "status", "--recursive", "--", path);
    submodules.push({ path, hasOwnCommits: /^\+/m.test(status ?? "") });
  }
  return submodules;
}

/** Git leaves the folder of a submodule that the new commit does not have. It goes, unless it holds the user's work. */
async function removeSubmodules(git: GitClient, before: readonly Submodule[]): Promise<void> {
  for (const { path, hasOwnCommits } of before) {
    if (hasOwnCommits || (await git.run("--literal-pathspecs", "ls-files", "--", path)) !== "") continue;
    const status = await git.inSubfolder(path).run("status", "--porcelain", "--ignored").catch(messageOf);
    if (status === "") removePath(join(git.folder, path));
  }
}

async function updateSubmodules(git: GitClient, fetch: Fetch, before: readonly Submodule[]): Promise<void> {
  await git.run("submodule", "sync", "--recursive");
  const { offline } = fetch.recipe.context.workspace.settings;
  const update = ["--literal-pathspecs", "submodule", "update", "--init", "--recursive", "--progress"];
  const settings = offline ? ["-c", "protocol.allow=never"] : [];
  try {
    for (const { path } of await submodulesOf(git)) {
      // Merging keeps commits that the user made, where HEAD is detached. But it cannot go back.
      const how = before.some((one) => one.path === path && one.hasOwnCommits) ? "--merge" : "--checkout";
      await git.runRemote(...settings, ...update, how, "--", path);
    }
  } catch (error) {
    if (offline && /not allowed/.test(messageOf(error))) throw offlineError(`a submodule of ${fetch.recipe.name}`);
    if (!/Unable to (merge|checkout)/.test(messageOf(error))) throw error;
    throw conflictError(fetch, indented(error), "Commit or undo your edits in that submodule, then update again.");
  }
}

function indented(error: unknown): string {
  const lines = messageOf(error)
    .split(/[\r\n]+/)
    .filter((line) => line.trim() !== "" && !/\d% \(\d+\/\d+\)/.test(line));
  return lines
    .slice(-12)
    .map((line) => `\n    ${line}`)
    .join("");
}

async function copyCheckout(from: string, to: string): Promise<void> {
  const { execa } = await import("execa");
  const { failed, stderr, shortMessage } = await execa("cp", ["-RPp", from, to], {
    reject: false,
    env: { LC_ALL: "C" },
  });
  if (!failed) return;
  const cause = stderr.split("\n")[0] || shortMessage;
  throw new MkhereError(`cannot copy ${from} in order to update it: ${cause}`, remedyForText(stderr));
}
