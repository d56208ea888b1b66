// A folder of the user's as a source. It is only ever read.

import { fstatSync, realpathSync, type Stats, statSync } from "node:fs";
import { relative } from "node:path";
import { isPartialName } from "../../export/output/partial.js";
import { MkhereError, unlessFailing } from "../../failure.js";
import { type HostFile, isPlain, walkHost } from "../../fileset/host-files.js";
import { nameOf, toText } from "../../fileset/paths.js";
import type { Home } from "../../home/home.js";
import type { FolderSource } from "../definition/description.js";
import { dockerIgnores, gitIgnores, ignoresAllBut } from "./ignore-rules.js";
import { Source } from "./source.js";

/** The standard outputs, and the descriptors of archives. */
const OUTPUT_DESCRIPTORS = [1, 2, 3, 4];

/** `ownFiles` are the paths of mkhere's own in this call, such as its output and its lock file. */
export function userFolderOf(home: Home, { path, only }: FolderSource, ownFiles: readonly string[]): Source {
  const walk = (): HostFile[] => {
    const rules = [gitIgnores(path), dockerIgnores(path), ...(only ? [ignoresAllBut(only)] : [])];
    const isOwn = ownFileTest(path, [home.folder, ...ownFiles]);
    const keeps = (file: HostFile): boolean => {
      const name = nameOf(file.path);
      if (name === ".git" || isPartialName(name) || !isPlain(file) || isOwn(file)) return false;
      const text = /[\x80-\xff]/.test(file.path) ? toText(file.path) : file.path;
      return !rules.some((ignores) => ignores(text, file.stats.isDirectory()));
    };
    return walkHost(path, keeps);
  };
  return new Source(home, path, walk, { key: [path, only], readsOnce: true });
}

/** Goes by inodes, since a path can be spelt in many ways, and a descriptor has none. */
function ownFileTest(folder: string, paths: readonly string[]): (file: HostFile) => boolean {
  const identityOf = ({ dev, ino }: Stats): string => `${dev} ${ino}`;
  const open = OUTPUT_DESCRIPTORS.flatMap((fd) => unlessFailing(() => fstatSync(fd)) ?? []);
  const named = paths.flatMap((path) => unlessFailing(() => statSync(path)) ?? []);
  const identities = new Set([...open.filter((stats) => stats.isFile()), ...named].map(identityOf));
  identities.delete(identityOf(statSync(folder)));
  return ({ stats }) => identities.has(identityOf(stats));
}

/** `namedBy` is the flag, key or variable that gave the path. */
export function realFolderOf(path: string, namedBy: string): string {
  if (unlessFailing(() => statSync(path))?.isDirectory()) return realpathSync.native(path);
  throw new MkhereError(`${namedBy} names ${path}, which is not a folder`, "Give the folder that holds the program.");
}

export function liesIn(path: string, folder: string): boolean {
  return !/^\.\.(\/|$)/.test(relative(folder, path));
}
