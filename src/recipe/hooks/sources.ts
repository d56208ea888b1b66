// Gives a container the sources that hooks read.

import { readdirSync } from "node:fs";
import { shellProgram } from "../../container/programs.js";
import { messageOf } from "../../failure.js";
import { type BuildRoot, traitsOf } from "../../root/root.js";
import { SOURCE_INLET } from "../../root/storage.js";
import { type Recipe, sentFolderOf } from "../recipe.js";
import { readBuild } from "../records/build-record.js";
import { defaultVersionOf } from "../records/default-link.js";
import { otherSourcesOf } from "../records/source-state.js";
import { type SentSource, sendSource } from "../snapshot/send-source.js";
import { checkoutOf } from "../snapshot/source.js";
import { stampFileOf, stampIn } from "../snapshot/transfer.js";
import { archiveOfTree } from "../tree/storage.js";
import { provideDownloads } from "./downloads.js";

/** All that the recipe's hooks read, apart from trees. Returns the snapshot of its source. */
export async function provideSource(root: BuildRoot, recipe: Recipe): Promise<SentSource> {
  const others = otherSourcesOf(recipe);
  const { home } = root.workspace;
  if (recipe.description.source.kind !== "folder") home.have("src", recipe.sourceFolder);
  const own = await sendSource(root, recipe.source, sentFolderOf(recipe), recipe.sees);
  for (const folder of others) await sendSource(root, checkoutOf(home, folder), folder);
  await linkDefaultVersions(root, [sentFolderOf(recipe), ...others]);
  await provideDownloads(root, recipe);
  if (recipe.fetchStep) await provideFetched(root, recipe.fetchStep);
  return own;
}

/** The name in /src of what a fetch step has fetched. */
export function fetchedFolderOf({ buildFolder }: Recipe): string {
  return `${buildFolder}ed`;
}

/** Like a source, it is read-only and stays in the engine, so that it is sent only when it has changed. */
async function provideFetched({ running }: BuildRoot, fetchStep: Recipe): Promise<void> {
  const folder = `${SOURCE_INLET}/${fetchedFolderOf(fetchStep)}`;
  const build = readBuild(fetchStep);
  if (!build || (await stampIn(running, folder)) === build.treeDigest) return;
  const request = {
    command: shellProgram("receive", folder, build.treeDigest),
    input: archiveOfTree(running, fetchStep, build),
  };
  await running.must(request, `send the dependencies of ${fetchStep.name}`);
}

/** For a shell in the bare root. An engine that cannot see the home may be far away, and gets none. */
export async function provideAllSources(root: BuildRoot): Promise<void> {
  if (!traitsOf(root.place.spec).isOpen || root.storage !== "bind") return;
  const { home, reporter, signal } = root.workspace;
  const entries = readdirSync(home.have("src"), { withFileTypes: true });
  const folders = entries.flatMap((one) => (one.isDirectory() && !one.name.startsWith(".") ? one.name : []));
  for (const folder of folders) {
    await sendSource(root, checkoutOf(home, folder), folder).catch((error) => {
      signal.throwIfAborted();
      reporter.note(`/src/${folder} is not up to date: ${messageOf(error)}`);
    });
  }
  await linkDefaultVersions(root, folders);
}

async function linkDefaultVersions({ running, workspace }: BuildRoot, folders: readonly string[]): Promise<void> {
  const replace = /* sh */ 'rm -rf "$2" "$3" && ln -s -- "$1" "$2"';
  for (const name of readdirSync(workspace.home.have("src"))) {
    const folder = folders.some((one) => one.startsWith(`${name}-`))
      ? defaultVersionOf(workspace.home, name)
      : undefined;
    const link = `${SOURCE_INLET}/${name}`;
    if (!folder || !folders.includes(folder) || (await running.files.stat(link))?.link === folder) continue;
    await running.files.run(["sh", "-c", replace, "sh", folder, link, stampFileOf(link)], "link the source");
  }
}
