import { MkhereError } from "../../failure.js";
import { FIXED_MTIME, type Metadata } from "../../fileset/entry.js";
import type { FileReader, FileTree } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import type { BuildRoot } from "../../root/root.js";
import { commandFor, type Recipe } from "../recipe.js";
import type { BuildRecord, RecordedFile } from "../records/build-record.js";
import { withLinkForExport } from "./links.js";

const TOP: Metadata = { type: "directory", mode: 0o755, uid: 0, gid: 0, mtime: 0, size: 0 };

/** A recipe's tree with the names, owners, modes and times of its record; only the bytes come from the disk. */
export async function recipeTree({ running }: BuildRoot, recipe: Recipe, build: BuildRecord): Promise<FileTree> {
  const base = `/tree/${recipe.buildFolder}`;
  const onDisk = await running.files.walk(base);
  // A new time alone, as from restoring a CI cache, is no edit.
  const doubtful = build.files.filter(
    ([path, { type, mtime }]) => type === "file" && onDisk.get(path)?.mtime !== mtime,
  );
  const digestNow = async ([path]: (typeof doubtful)[number]) =>
    [path, await running.files.digest(`${base}/${path}`)] as const;
  const digests = new Map(await Promise.all(doubtful.map(digestNow)));
  const files = new Map<BytePath, Metadata>([["/", TOP]]);
  const names = new Map<BytePath, BytePath[]>();
  for (const [path, { digest, ...metadata }] of build.files) {
    const now = onDisk.get(path);
    const isEdited = now?.type !== "file" || now.size !== metadata.size || (digests.get(path) ?? digest) !== digest;
    if (metadata.type === "file" && isEdited) {
      throw new MkhereError(
        `${recipe.name}: ${toText(path)} is no longer in its tree as the build left it`,
        `Build it again: ${commandFor(recipe, "touch build")}`,
      );
    }
    // A fetch step gives its files this time, which they keep unless the build changes them.
    const fetched = (recipe.fetchStep && metadata.type !== "directory" && metadata.mtime === FIXED_MTIME) || undefined;
    files.set(`/${path}`, withLinkForExport(recipe, path, fetched ? { ...metadata, fetched } : metadata));
    remembered(names, `/${parentOf(path)}`, () => []).push(nameOf(path));
  }
  const isFile = (path: BytePath): boolean => files.get(path)?.type === "file";
  const reader: FileReader = {
    stat: async (path) => files.get(path || "/"),
    list: async (directory) => names.get(directory || "/") ?? [],
    read: async (path, offset, length) =>
      isFile(path) ? running.files.read(base + path, offset, length) : Buffer.alloc(0),
    digest: (path) => running.files.digest(base + path),
    walk: async (directory) => {
      const prefix = directory.endsWith("/") ? directory : `${directory}/`;
      const below = new Map<BytePath, RecordedFile>();
      for (const [path, metadata] of files) {
        if (path.startsWith(prefix) && path !== "/") below.set(path.slice(prefix.length), metadata);
      }
      return below;
    },
  };
  const version = recipe.description.version || undefined;
  return { files: reader, base, origin: { kind: "recipe", name: recipe.name, version, source: build.source } };
}
