import { fingerprint } from "../../digest.js";
import type { BytePath } from "../../fileset/paths.js";
import type { BuildRoot } from "../../root/root.js";
import type { Recipe } from "../recipe.js";
import type { BuildRecord, RecordedFile } from "../records/build-record.js";

/** Reads a tree before the step that wrote it restores ownership, so with the owners that the step set. */
export async function scanTree({ running }: BuildRoot, recipe: Recipe): Promise<[BytePath, RecordedFile][]> {
  const base = `/tree/${recipe.buildFolder}`;
  const found = await running.files.walk(base);
  const firstNames = new Map<string, BytePath>();
  return Promise.all(
    [...found].map(async ([path, metadata]): Promise<[BytePath, RecordedFile]> => {
      if (metadata.inode && !firstNames.has(metadata.inode)) firstNames.set(metadata.inode, path);
      const inode = metadata.inode && `${recipe.buildFolder}/${firstNames.get(metadata.inode)}`;
      const digest = metadata.type === "file" ? await running.files.digest(`${base}/${path}`) : undefined;
      return [path, { ...metadata, inode, digest }];
    }),
  );
}

export function treeDigestOf(files: BuildRecord["files"]): string {
  return fingerprint(files.map(([path, { mtime, inode, ...content }]) => [path, content]));
}
