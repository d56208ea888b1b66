import { join } from "node:path";
import { MkhereError, messageOf } from "../../failure.js";
import { offlineError } from "../../home/workspace.js";
import { removePath } from "../../remove.js";
import { suggestion } from "../../wording.js";
import type { Recipe } from "../recipe.js";
import type { GitClient } from "./git-client.js";
import { localPathOf } from "./local-repository.js";

const REFSPECS = ["+refs/heads/*:refs/remotes/origin/*", "+refs/tags/*:refs/mkhere/tags/*"];
/** How Git says that the two repositories use different hashes; that depends on the protocol. */
const OTHER_HASH = /\bsha256\b|object format/;

/** Fetches from `url`, and resolves the recipe's version, which is a branch, a tag or a commit; or else `locked`. */
export async function fetchVersion(
  git: GitClient,
  recipe: Recipe,
  url: string,
  isNew: boolean,
  locked?: string,
): Promise<{ commit: string; branch?: string }> {
  const { version } = recipe.description;
  const head = version === "" ? ["+HEAD:refs/mkhere/head"] : [];
  const fetch = () =>
    git.runRemote("fetch", "--progress", "--no-tags", "--no-recurse-submodules", "origin", ...REFSPECS, ...head);
  const commitOf = (ref: string): Promise<string | undefined> =>
    git.tryRun("rev-parse", "--verify", "--quiet", `${ref}^{commit}`);
  if (locked && !isNew && (await commitOf(locked))) return { commit: locked };
  if (recipe.context.workspace.settings.offline && !localPathOf(url))
    throw offlineError(`the source of ${recipe.name}`);
  if (isNew) await fetchIntoNew(git, url, fetch);
  else {
    await git.run("remote", "set-url", "--", "origin", url);
    await fetch();
  }
  // Tags are copied without force, since one of the same name may be the user's own.
  await git.tryRun("fetch", "--quiet", ".", "refs/mkhere/tags/*:refs/tags/*");
  const namesAt = async (prefix: string, ...filter: string[]): Promise<string[]> =>
    (await git.run("for-each-ref", "--format=%(refname)", ...filter, prefix))
      .split("\n")
      .map((ref) => ref.slice(prefix.length));

  if (locked) {
    if (!(await commitOf(locked))) await git.runRemote("fetch", "--progress", "origin", locked).catch(() => {});
    if (await commitOf(locked)) return { commit: locked };
    throw new MkhereError(
      `${recipe.name}: the repository no longer has the commit ${locked} of the lock file`,
      "Run `update lock`.",
    );
  }
  if (version === "") {
    const commit = await git.run("rev-parse", "--verify", "refs/mkhere/head");
    const branches = (await namesAt("refs/remotes/origin/", `--points-at=${commit}`)).filter((name) => name !== "HEAD");
    return { commit, branch: branches.find((name) => /^(main|master)$/.test(name)) ?? (branches[0] || undefined) };
  }
  const tip = version.startsWith("-") ? undefined : await commitOf(`refs/remotes/origin/${version}`);
  if (tip) return { commit: tip, branch: version };
  let commit = await commitOf(`refs/mkhere/tags/${version}`);
  if (!commit && /^[0-9a-f]{4,64}$/i.test(version)) {
    if (!(await commitOf(version))) await git.runRemote("fetch", "--progress", "origin", version).catch(() => {});
    commit = await commitOf(version);
  }
  if (commit) return { commit };
  const known = [...(await namesAt("refs/remotes/origin/")), ...(await namesAt("refs/mkhere/tags/"))];
  throw new MkhereError(
    `${recipe.name}: the repository has no branch, tag or commit ${version}`,
    suggestion(version, known.filter(Boolean), "Check the recipe's version."),
  );
}

/** Unlike `git clone`, `git init` cannot know whether the remote uses SHA-1 or SHA-256. */
async function fetchIntoNew(git: GitClient, url: string, fetch: () => Promise<void>): Promise<void> {
  const attempt = async (...options: string[]) => {
    await git.run("init", "--quiet", ...options);
    await git.run("remote", "add", "--", "origin", url);
    await fetch();
  };
  try {
    await attempt();
  } catch (error) {
    if (!OTHER_HASH.test(messageOf(error).replaceAll(url, ""))) throw error;
    const tried = await git.run("rev-parse", "--show-object-format");
    removePath(join(git.folder, ".git"));
    await attempt(`--object-format=${tried === "sha256" ? "sha1" : "sha256"}`);
  }
}
