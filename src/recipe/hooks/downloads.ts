import { mkdtempSync, renameSync } from "node:fs";
import { join } from "node:path";
import { fingerprint } from "../../digest.js";
import type { Entry } from "../../fileset/entry.js";
import { removePath } from "../../remove.js";
import type { BuildRoot } from "../../root/root.js";
import { downloadFoldersOf, type Recipe } from "../recipe.js";
import { hasFiles } from "../records/source-state.js";
import { download, entriesOfHost, sendFolder, stampFolder } from "../snapshot/transfer.js";

// A recipe's own do_update may leave files in /dl for its build. With volume storage, the home keeps a
// copy of them, for other build roots and other engines.

export async function saveDownloads({ storage, running, workspace }: BuildRoot, recipe: Recipe): Promise<void> {
  if (storage !== "volume") return;
  for (const name of downloadFoldersOf(recipe)) {
    const scratch = mkdtempSync(join(workspace.home.have("tmp"), "downloads-"));
    const folder = join(workspace.home.have("dl"), name);
    try {
      await download(running, `/dl/${name}`, join(scratch, "new"));
      removePath(folder);
      renameSync(join(scratch, "new"), folder);
    } finally {
      removePath(scratch);
    }
    await stampFolder(running, `/dl/${name}`, stampOfEntries(entriesOfHost(folder)));
  }
}

export async function provideDownloads({ storage, running, workspace }: BuildRoot, recipe: Recipe): Promise<void> {
  if (storage !== "volume" || recipe.description.source.kind !== "hook") return;
  for (const name of downloadFoldersOf(recipe)) {
    const folder = workspace.home.path("dl", name);
    if (!hasFiles(folder)) continue;
    const entries = entriesOfHost(folder);
    await sendFolder(running, `/dl/${name}`, stampOfEntries(entries), () => entries);
  }
}

function stampOfEntries(entries: readonly Entry[]): string {
  return fingerprint(entries.map(({ path, size, mtime, link }) => [path, size, mtime, link]));
}
