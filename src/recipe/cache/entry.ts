// The format of a cache entry: an OCI artifact whose config describes a tree, and whose one layer has the files' bytes.
import * as z from "zod/mini";
import { fingerprint } from "../../digest.js";
import { MAX_ENTRIES } from "../../fileset/file-set.js";
import { parentOf } from "../../fileset/paths.js";
import type { BuildRecord } from "../records/build-record.js";
import { digestOfInputs, type Inputs } from "../records/inputs.js";

/** Part of the tag too, so that versions of mkhere with different formats can share a repository. */
export const FORMAT = 1;
export const CONFIG_TYPE = "application/vnd.mkhere.build.v1+json";
export const LAYER_TYPE = "application/vnd.mkhere.build.files.v1.tar+gzip";
const MAX_CONFIG_BYTES = 256 * 1024 * 1024;

export interface CacheEntry extends Pick<BuildRecord, "files" | "usedBuildFolder"> {
  readonly format: number;
  /** The tag that it was made for, so that an entry under another's tag is noticed. */
  readonly tag: string;
}

/** A build can record the paths of its folders, so their names are among its inputs. */
export function tagOf(inputs: Inputs, folders: readonly string[]): string {
  const name = inputs.name.replace(/[^\w.-]/g, "_").slice(0, 60);
  return `${name}-${inputs.arch}-v${FORMAT}-${fingerprint([digestOfInputs(inputs), folders])}`;
}

const whole = (most = Number.MAX_SAFE_INTEGER) => z.int().check(z.minimum(0), z.maximum(most));
// biome-ignore lint/suspicious/noControlCharactersInRegex: names are bytes, and any but NUL
const bytes = () => z.string().check(z.regex(/^[\x01-\xff]{1,4095}$/));
const blob = (most?: number) =>
  z.object({ digest: z.string().check(z.regex(/^sha256:[\da-f]{64}$/)), size: whole(most) });

const MANIFEST = z.object({ config: blob(MAX_CONFIG_BYTES), layers: z.tuple([blob()]) });
const FILE = z.strictObject({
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
  digest: z.optional(z.string()),
});
const ENTRY = z.object({
  format: z.literal(FORMAT),
  tag: z.string(),
  usedBuildFolder: z.boolean(),
  files: z.array(z.tuple([bytes(), FILE])).check(z.maxLength(MAX_ENTRIES)),
});

export function parseManifest(json: unknown): z.output<typeof MANIFEST> {
  const manifest = MANIFEST.safeParse(json).data;
  if (!manifest) throw new Error("its manifest is not that of a build");
  return manifest;
}

/** Trusts nothing: what passes is a tree in which no name leads outside, and none lies below a link. */
export function parseEntry(text: string, tag: string): CacheEntry {
  // The parsed objects are kept as they are, since the order of their keys is part of a tree's digest.
  const entry: CacheEntry = JSON.parse(text);
  if (!ENTRY.safeParse(entry).success) throw new Error("its description of the tree is malformed");
  if (entry.tag !== tag) throw new Error("it was made for other inputs");
  const types = new Map([["", "directory"]]);
  const linked = new Map<string, string | undefined>();
  for (const [path, { type, link, size, inode, digest, device }] of entry.files) {
    const isNormal = path.split("/").every((part) => !/^\.{0,2}$/.test(part));
    if (!isNormal || types.has(path) || types.get(parentOf(path)) !== "directory") {
      throw new Error(`it names ${JSON.stringify(path.slice(0, 200))}, which is not a place in a tree`);
    }
    const fitsType =
      (link !== undefined) === (type === "symlink") &&
      (device !== undefined) === (type === "character" || type === "block") &&
      (type === "file" ? digest !== undefined : size === 0 && inode === undefined);
    if (!fitsType || (inode !== undefined && (linked.get(inode) ?? digest) !== digest)) {
      throw new Error(`its description of ${JSON.stringify(path.slice(0, 200))} contradicts itself`);
    }
    if (inode !== undefined) linked.set(inode, digest);
    types.set(path, type);
  }
  return entry;
}
