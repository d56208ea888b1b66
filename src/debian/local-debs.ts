import { statSync } from "node:fs";
import { resolve } from "node:path";
import { MkhereError } from "../failure.js";
import { fromText } from "../fileset/paths.js";
import { digestsOfFiles } from "../home/file-digests.js";
import { type DebianSystem, PackageError } from "./deb.js";

export function localDebPath({ spec }: DebianSystem, word: string, wantedBy: string): string {
  if (!spec.debFolder) {
    throw new MkhereError(
      `${wantedBy}: ${word} would be a file beside the recipes, and there is no mkhere directory`,
      "Put it in one, and name that with --recipes DIR. `mkhere init DIR` makes one.",
    );
  }
  const path = resolve(spec.debFolder, word);
  // Recipes name these files, and must not reach others of the host.
  if (!path.startsWith(`${spec.debFolder.replace(/\/$/, "")}/`)) {
    throw new MkhereError(`${wantedBy}: ${word} is outside ${spec.debFolder}`, "Copy the file into that folder.");
  }
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return path;
  throw new PackageError(`${wantedBy}: there is no file ${path}`, "A word that ends in .deb names a file there.");
}

export function localDebHash(system: DebianSystem, word: string, wantedBy: string): string {
  const path = localDebPath(system, word, wantedBy);
  const file = { path: "", hostPath: fromText(path), stats: statSync(path) };
  return digestsOfFiles(system.workspace.home, path, [file]).get(file.hostPath) ?? "";
}
