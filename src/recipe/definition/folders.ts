// What a folder beside the recipes holds, as a build gets it.

import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync, type Stats } from "node:fs";
import { dirname, join } from "node:path";
import { MkhereError, unlessFailing } from "../../failure.js";
import { checkEntryCount } from "../../fileset/file-set.js";
import { type BytePath, fromText, isWithin, toBuffer, toText } from "../../fileset/paths.js";

/** A file, a link or an empty folder. */
export interface DirectoryFile {
  /** Relative to the mkhere directory. */
  readonly name: string;
  /** The same as bytes, since it need not be text. */
  readonly path: BytePath;
  readonly hostPath: string | Buffer;
  readonly stats: Stats;
  readonly link?: BytePath;
  readonly shipped: boolean;
}

const LITTER = [".git", ".DS_Store"];

/**
 * `RECIPE.files` arrives as it is, but for links to other files of the user's project, which are followed.
 * In any other folder all links are, where they lead somewhere.
 */
export function* walkFolder(folder: DirectoryFile, directory: string): Generator<DirectoryFile> {
  const top = realPathOf(fromText(`${folder.hostPath}`)) ?? "";
  const isLiteral = /^[^/]+\.files$/.test(folder.name);
  let count = 0;

  function* visit(path: BytePath, realFolder: BytePath, above: readonly BytePath[]): Generator<DirectoryFile> {
    const names = readdirSync(toBuffer(realFolder), "latin1").filter((name) => isLiteral || !LITTER.includes(name));
    if (names.length === 0) yield fileAt(path, realFolder);
    count += names.length;
    checkEntryCount(count, folder.name);
    for (const name of names.sort()) {
      const file = fileAt(`${path}/${name}`, `${realFolder}/${name}`);
      const target = file.link === undefined ? undefined : realPathOf(`${realFolder}/${name}`);
      const isFollowed =
        target !== undefined &&
        !above.some((one) => isWithin(one, target)) &&
        (!isLiteral || (!isWithin(target, top) && isInProject(target, file.link ?? "", directory)));
      const hostPath = isFollowed ? target : `${realFolder}/${name}`;
      const found = isFollowed ? fileAt(file.path, hostPath) : file;
      if (found.stats.isDirectory()) yield* visit(file.path, hostPath, [...above, hostPath]);
      else if (found.stats.isFile() || found.link !== undefined) yield found;
      else if (isLiteral && !found.stats.isSocket()) {
        throw new MkhereError(
          `${found.name} is a device or a FIFO, which cannot be sent to a build`,
          "Remove it, and have the recipe make it with mknod or mkfifo.",
        );
      }
    }
  }

  function fileAt(path: BytePath, hostBytes: BytePath): DirectoryFile {
    const hostPath = toBuffer(hostBytes);
    const stats = lstatSync(hostPath);
    const link = stats.isSymbolicLink() ? readlinkSync(hostPath, "latin1") : undefined;
    return { name: toText(path), path, hostPath, stats, link, shipped: folder.shipped };
  }

  yield* visit(folder.path, top, [top]);
}

/** The project is the Git checkout that has the mkhere directory. A relative link may also lead to a neighbour of that. */
function isInProject(target: BytePath, link: BytePath, directory: string): boolean {
  const own = realpathSync.native(directory);
  const tops = [own, workTreeOf(own) ?? own, link.startsWith("/") ? own : dirname(own)];
  return tops.some((top) => top !== "/" && isWithin(target, fromText(top)));
}

/** The top of the Git work tree that holds a folder. */
export function workTreeOf(folder: string): string | undefined {
  if (folder === "/") return undefined;
  return existsSync(join(folder, ".git")) ? folder : workTreeOf(dirname(folder));
}

/** Undefined if it leads nowhere, or to itself. */
function realPathOf(path: BytePath): BytePath | undefined {
  return unlessFailing(() => realpathSync.native(toBuffer(path), "latin1"));
}
