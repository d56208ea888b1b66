import { MkhereError } from "../failure.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { type BytePath, isWithin, partsOf, toText } from "../fileset/paths.js";
import { resolvePath } from "../fileset/resolve.js";
import { suggestion } from "../wording.js";

interface Listing {
  readonly target: string;
  readonly lines: readonly BytePath[];
  /** The tree's path in the container. */
  readonly base: BytePath;
}

/** The entries that a recipe's `do_list` names. They are looked up among the tree's, so none can lie outside. */
export async function listedFiles({ target, lines, base }: Listing, tree: FileSet): Promise<FileSet> {
  const stat = async (path: BytePath) => tree.get(path.slice(1));
  const files = new Map<BytePath, Entry>();
  const keep = (path: BytePath) => {
    const entry = tree.get(path);
    if (entry !== undefined) files.set(path, entry);
  };
  const nameIn = (line: BytePath) => partsOf(isWithin(line, base) ? line.slice(base.length) : line).join("/");

  for (const line of rejoinNames(lines, tree, nameIn)) {
    const name = nameIn(line);
    if (name === "" || tree.has(name)) {
      keep(name);
      continue;
    }
    const shown = JSON.stringify(toText(line));
    if (climbsOut(name)) {
      throw new MkhereError(
        `${target}: do_list names ${shown}, which is outside its tree`,
        "List paths below $DIR_TREE. Files of the build root come with the osfiles target.",
      );
    }
    const end = await resolvePath({ stat }, name, { followLast: false });
    if (end === undefined) {
      throw new MkhereError(
        `${target}: do_list names ${shown}, which is not in its tree`,
        suggestion(toText(name), [...tree.keys()].map(toText), "It must print one path a line, relative to $DIR_TREE."),
      );
    }
    for (const { path } of [end, ...end.links]) keep(path.slice(1));
  }
  return files;
}

function climbsOut(name: BytePath): boolean {
  let depth = 0;
  return partsOf(name).some((part) => {
    depth += part === ".." ? -1 : 1;
    return depth < 0;
  });
}

/** `find` prints a name that contains a newline as several lines. They are joined if the tree has that name. */
function* rejoinNames(
  lines: readonly BytePath[],
  tree: FileSet,
  nameIn: (line: BytePath) => BytePath,
): Iterable<BytePath> {
  let longest = 1;
  for (const path of tree.keys()) if (path.includes("\n")) longest = Math.max(longest, path.split("\n").length);
  for (let at = 0; at < lines.length; ) {
    const joined = (count: number) => lines.slice(at, at + count).join("\n");
    let count = longest;
    while (count > 1 && !tree.has(nameIn(joined(count)))) count--;
    yield joined(count);
    at += count;
  }
}
