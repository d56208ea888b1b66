import { posix } from "node:path";
import { caseGlob } from "../../fileset/glob.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import type { AvailableFiles } from "../available-files.js";

/** The directories that `ldconfig` would index, in its order. A tree's own `ld.so.conf.d` files count. */
export function configuredDirectories(available: AvailableFiles): Promise<BytePath[]> {
  return directoriesIn(available, "/etc/ld.so.conf", new Set());
}

async function directoriesIn(available: AvailableFiles, path: BytePath, seen: Set<BytePath>): Promise<BytePath[]> {
  const file = (await available.find(path))?.entry;
  if (file === undefined || seen.has(file.path)) return [];
  seen.add(file.path);
  const lines = (await available.text(file)).split("\n").map((line) => line.replace(/#.*/s, "").trim());
  const directories = lines.map(async (line) => {
    if (line.startsWith("/")) return [line];
    const [keyword, ...patterns] = line.split(/[ \t]+/);
    if (keyword !== "include") return [];
    const included = await Promise.all(patterns.map((glob) => matches(available, posix.resolve(parentOf(path), glob))));
    return (await Promise.all(included.flat().map((other) => directoriesIn(available, other, seen)))).flat();
  });
  return (await Promise.all(directories)).flat();
}

async function matches(available: AvailableFiles, pattern: BytePath): Promise<BytePath[]> {
  const directory = parentOf(pattern);
  const isMatch = caseGlob(toText(nameOf(pattern)));
  const names = await available.namesIn(directory);
  return names.filter((name) => !name.startsWith(".") && isMatch(name)).map((name) => `${directory}/${name}`);
}
