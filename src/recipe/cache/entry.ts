// A build as an entry of the remote cache.
import * as z from "zod/mini";
import { fingerprint } from "../../digest.js";
import { MAX_ENTRIES } from "../../fileset/file-set.js";
import { bytes, checkTree, METADATA_FIELDS } from "../../remote-cache/entry.js";
import type { BuildRecord } from "../records/build-record.js";
import { digestOfInputs, type Inputs } from "../records/inputs.js";

/** Part of the tag too, so that versions of mkhere with different formats can share a repository. */
export const FORMAT = 1;
export const CONFIG_TYPE = "application/vnd.mkhere.build.v1+json";
export const LAYER_TYPE = "application/vnd.mkhere.build.files.v1.tar+gzip";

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

const FILE = z.strictObject({ ...METADATA_FIELDS, digest: z.optional(z.string()) });
const ENTRY = z.object({
  format: z.literal(FORMAT),
  tag: z.string(),
  usedBuildFolder: z.boolean(),
  files: z.array(z.tuple([bytes(), FILE])).check(z.maxLength(MAX_ENTRIES)),
});

export function parseEntry(text: string, tag: string): CacheEntry {
  // The parsed objects are kept as they are, since the order of their keys is part of a tree's digest.
  const entry: CacheEntry = JSON.parse(text);
  if (!ENTRY.safeParse(entry).success) throw new Error("its description of the tree is malformed");
  if (entry.tag !== tag) throw new Error("it was made for other inputs");
  checkTree(entry.files, ({ digest }) => digest);
  return entry;
}
