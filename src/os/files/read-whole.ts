import prettyBytes from "pretty-bytes";
import { type BytePath, toText } from "../../fileset/bytes.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { damagedRoot } from "./damaged-root.js";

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
