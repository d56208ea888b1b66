// What all entries have in common: an OCI artifact whose config describes files, and whose one layer has their bytes.
import * as z from "zod/mini";
import type { Metadata } from "../fileset/entry.js";
import { type BytePath, parentOf } from "../fileset/paths.js";

const MAX_CONFIG_BYTES = 256 * 1024 * 1024;

export const whole = (most = Number.MAX_SAFE_INTEGER) => z.int().check(z.minimum(0), z.maximum(most));
// biome-ignore lint/suspicious/noControlCharactersInRegex: names are bytes, and any but NUL
export const bytes = () => z.string().check(z.regex(/^[\x01-\xff]{1,4095}$/));
const DIGEST = z.string().check(z.regex(/^sha256:[\da-f]{64}$/));

const blob = (most?: number) => z.object({ digest: DIGEST, size: whole(most) });
const MANIFEST = z.object({ config: blob(MAX_CONFIG_BYTES), layers: z.tuple([blob()]) });

export const METADATA_FIELDS = {
  type: z.enum(["file", "directory", "symlink", "fifo", "character", "block"]),
  mode: whole(0o7777),
  uid: whole(2 ** 32 - 1),
  gid: whole(2 ** 32 - 1),
  mtime: z.int(),
  size: whole(),
  link: z.optional(bytes()),
  device: z.optional(z.strictObject({ major: whole(2 ** 32 - 1), minor: whole(2 ** 32 - 1) })),
  inode: z.optional(z.string()),
  capability: z.optional(z.string().check(z.regex(/^([\da-f]{2}){1,64}$/))),
};

export function parseManifest(json: unknown): z.output<typeof MANIFEST> {
  const manifest = MANIFEST.safeParse(json).data;
  if (!manifest) throw new Error("its manifest is not that of a cache entry");
  return manifest;
}

/**
 * Trusts nothing: what passes is a tree in which no name leads outside, and none lies below a link.
 * `contentOf` tells a regular file's bytes from those of another.
 */
export function checkTree<File extends Metadata>(
  files: readonly (readonly [BytePath, File])[],
  contentOf: (file: File) => unknown,
): void {
  const types = new Map([["", "directory"]]);
  const linked = new Map<string, unknown>();
  for (const [path, file] of files) {
    const { type, link, size, inode, device } = file;
    const content = contentOf(file);
    const isNormal = path.split("/").every((part) => !/^\.{0,2}$/.test(part));
    if (!isNormal || types.has(path) || types.get(parentOf(path)) !== "directory") {
      throw new Error(`it names ${JSON.stringify(path.slice(0, 200))}, which is not a place in a tree`);
    }
    const fitsType =
      (link !== undefined) === (type === "symlink") &&
      (device !== undefined) === (type === "character" || type === "block") &&
      (type === "file" ? content !== undefined : size === 0 && inode === undefined);
    if (!fitsType || (inode !== undefined && (linked.get(inode) ?? content) !== content)) {
      throw new Error(`its description of ${JSON.stringify(path.slice(0, 200))} contradicts itself`);
    }
    if (inode !== undefined) linked.set(inode, content);
    types.set(path, type);
  }
}
