import { MkhereError } from "../../failure.js";
import type { FileSet } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import { type Resolved, resolvePath } from "../../fileset/resolve.js";
import type { Reporter } from "../../reporter.js";
import { INSTALL_FIRST, suggestion } from "../../wording.js";
import { FileCollector } from "./collector.js";
import { isGlob } from "./globs.js";

/** A kind of file, such as commands, that users name briefly and that is found on a search path. */
export interface NamedKind {
  readonly target: string;
  /** Completes "the build root has no …". */
  readonly noun: string;
  /** Tests file names against a word of the flavour. */
  matcher(word: string): (fileName: BytePath) => boolean;
  /** The word that would select a file, for suggestions. */
  wordFor?(fileName: string): string | undefined;
  /** A further test for a regular file whose name matches. */
  accepts?(found: Resolved): boolean;
}

/** Finds the files of each word. Where several directories have a name, the first one wins. */
export async function findNamed(
  kind: NamedKind,
  words: readonly string[],
  { files, pathsByName }: SearchPath,
): Promise<Map<string, Resolved[]>> {
  const first = async (paths: readonly BytePath[]): Promise<Resolved[]> => {
    for (const path of paths) {
      const found = await resolvePath(files, path);
      if (found?.metadata.type === "file" && (kind.accepts?.(found) ?? true)) return [found];
    }
    return [];
  };
  const names = [...pathsByName.keys()];
  const filesOf = async (word: string): Promise<[string, Resolved[]]> => {
    const matching = names.filter(kind.matcher(word));
    return [word, (await Promise.all(matching.map((name) => first(pathsByName.get(name) ?? [])))).flat()];
  };
  return new Map(await Promise.all(words.map(filesOf)));
}

/** The files of all words. A literal word that has none is an error, a glob a warning. */
export async function selectNamed(
  kind: NamedKind,
  words: readonly string[],
  search: SearchPath,
  reporter: Reporter,
): Promise<FileSet> {
  const collector = new FileCollector(search.files);
  const provenance = { reason: { how: `listed by ${kind.target}` } };
  for (const [word, found] of await findNamed(kind, words, search)) {
    for (const one of found) collector.addResolved(one, provenance);
    if (found.length > 0) continue;
    if (!isGlob(word)) throw missingName(kind, word, search);
    reporter.warn(`${kind.target}: no ${kind.noun} in the build root matches ${word}`, INSTALL_FIRST);
  }
  return collector.entries;
}

export interface SearchPath {
  readonly files: FileReader;
  /** The paths of each file name, in search order. */
  readonly pathsByName: ReadonlyMap<BytePath, readonly BytePath[]>;
}

export async function searchPath(files: FileReader, directories: readonly BytePath[]): Promise<SearchPath> {
  const resolved = await Promise.all(directories.map((directory) => resolvePath(files, directory)));
  const real = new Set(resolved.flatMap((one) => (one?.metadata.type === "directory" ? [one.path] : [])));
  const listings = await Promise.all([...real].map(async (one) => [one, await files.list(one)] as const));
  const pathsByName = new Map<BytePath, BytePath[]>();
  for (const [directory, names] of listings) {
    for (const name of names) pathsByName.set(name, [...(pathsByName.get(name) ?? []), `${directory}/${name}`]);
  }
  return { files, pathsByName };
}

function missingName(kind: NamedKind, word: string, { pathsByName }: SearchPath): MkhereError {
  const wordFor = kind.wordFor ?? ((name: string) => name);
  const known = [...pathsByName.keys()].flatMap((name) => wordFor(toText(name)) ?? []).filter((one) => one !== word);
  // Someone who gives a path, or a library's whole file name, means the word for that file.
  const fileName = word.slice(word.lastIndexOf("/") + 1);
  const meant = wordFor(fileName) ?? fileName;
  return new MkhereError(
    `${kind.target}: the build root has no ${kind.noun} named ${word}`,
    suggestion(meant, known, INSTALL_FIRST),
  );
}
