import type { BytePath } from "../../fileset/bytes.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";

/** Maps `/lib/x` to `/usr/lib/x` in a root with a merged `/usr`. dpkg's database has both forms. */
export async function mergedSpelling(files: FileReader): Promise<(path: BytePath) => BytePath> {
  const usr = await MergedUsr.of(files);
  return (path) => (path.startsWith("/usr/") ? path : `/${usr.pathOf(path.slice(1))}`);
}
