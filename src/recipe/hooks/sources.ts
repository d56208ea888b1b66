// Gives a container the sources that hooks read.

import { readdirSync } from "node:fs";
import type { BuildRoot } from "../../root/root.js";
import { SOURCE_INLET } from "../../root/storage.js";
import type { Recipe } from "../recipe.js";
import { defaultVersionOf } from "../records/default-link.js";
import { otherSourcesOf } from "../records/source-state.js";
import type { SentSource } from "../snapshot/send-source.js";
import { sendSource } from "../snapshot/send-source.js";
import { provideDownloads } from "./downloads.js";

/** Gives a container all that the recipe's hooks read, apart from trees. Returns the snapshot of its source. */
export async function provideSource(root: BuildRoot, recipe: Recipe): Promise<SentSource> {
  const [own] = await sendSources(root, [recipe.sourceFolder, ...otherSourcesOf(recipe)]);
  await provideDownloads(root, recipe);
  return own as SentSource;
}

/** With the links to those that are default versions. */
export async function sendSources(root: BuildRoot, folders: readonly string[]): Promise<SentSource[]> {
  const { home } = root.workspace;
  const snapshots = [];
  for (const folder of folders) snapshots.push(await sendSource(root, folder));
  for (const entry of readdirSync(home.have("src"), { withFileTypes: true }).filter((one) => one.isSymbolicLink())) {
    const [folder = "", link] = [defaultVersionOf(home, entry.name), `${SOURCE_INLET}/${entry.name}`];
    if (folders.includes(folder) && (await root.running.files.stat(link))?.link !== folder)
      await root.running.files.run(
        ["sh", "-c", /* sh */ 'rm -rf "$2" && ln -s -- "$1" "$2"', "sh", folder, link],
        "link the source",
      );
  }
  return snapshots;
}
