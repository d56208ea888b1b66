// Gives a container the sources that hooks read.

import { readdirSync } from "node:fs";
import { messageOf } from "../../failure.js";
import { type BuildRoot, traitsOf } from "../../root/root.js";
import { SOURCE_INLET } from "../../root/storage.js";
import type { Recipe } from "../recipe.js";
import { defaultVersionOf } from "../records/default-link.js";
import { otherSourcesOf } from "../records/source-state.js";
import { type SentSource, sendSource } from "../snapshot/send-source.js";
import { stampFileOf } from "../snapshot/transfer.js";
import { provideDownloads } from "./downloads.js";

/** All that the recipe's hooks read, apart from trees. Returns the snapshot of its source. */
export async function provideSource(root: BuildRoot, recipe: Recipe): Promise<SentSource> {
  const others = otherSourcesOf(recipe);
  const own = await sendSource(root, recipe.sourceFolder);
  for (const folder of others) await sendSource(root, folder);
  await linkDefaultVersions(root, [recipe.sourceFolder, ...others]);
  await provideDownloads(root, recipe);
  return own;
}

/** For a shell in the bare root. An engine that cannot see the home may be far away, and gets none. */
export async function provideAllSources(root: BuildRoot): Promise<void> {
  if (!traitsOf(root.place.spec).isOpen || root.storage !== "bind") return;
  const { home, reporter, signal } = root.workspace;
  const entries = readdirSync(home.have("src"), { withFileTypes: true });
  const folders = entries.flatMap((one) => (one.isDirectory() && !one.name.startsWith(".") ? one.name : []));
  for (const folder of folders) {
    await sendSource(root, folder).catch((error) => {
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
