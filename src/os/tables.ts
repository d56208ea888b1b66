// Reads the tables that Debian's tools keep in the build root.

import prettyBytes from "pretty-bytes";
import { MkhereError } from "../failure.js";
import type { FileReader } from "../fileset/file-tree.js";
import { type BytePath, toText } from "../fileset/paths.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";

/** The longest list of files in Debian is about 10 MB. */
export const MAX_TABLE_BYTES = 256_000_000;

/** Reads one of dpkg's or depmod's files as Latin-1, like the paths in it. Empty if it is not a regular file. */
export async function readWhole(files: FileReader, path: BytePath): Promise<BytePath> {
  const size = (await files.stat(path))?.size ?? 0;
  if (size > MAX_TABLE_BYTES) {
    throw damagedRoot(
      `${toText(path)} in the build root has ${prettyBytes(size)}, and the limit is ${prettyBytes(MAX_TABLE_BYTES)}`,
    );
  }
  return size === 0 ? "" : (await files.read(path, 0, size)).toString("latin1");
}

/** The error for a state that an intact build root cannot be in. */
export function damagedRoot(symptom: string): MkhereError {
  return new MkhereError(
    symptom,
    "The build root is damaged. Find its name with `mkhere root list`, and run `mkhere root remove NAME` to start afresh.",
  );
}

/** Maps `/lib/x` to `/usr/lib/x` in a root with a merged `/usr`. dpkg's database has both forms. */
export async function mergedSpelling(files: FileReader): Promise<(path: BytePath) => BytePath> {
  const usr = await MergedUsr.of(files);
  return (path) => (path.startsWith("/usr/") ? path : `/${usr.pathOf(path.slice(1))}`);
}
