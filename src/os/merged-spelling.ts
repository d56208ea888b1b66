import type { BytePath } from "../fileset/bytes.js";
import type { FileReader } from "../fileset/layer.js";

const MERGEABLE = ["/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libo32", "/libx32"];

/** Spells `/lib/x` as `/usr/lib/x` where the root has merged the two. dpkg's database has both spellings. */
export async function mergedSpelling(files: FileReader): Promise<(path: BytePath) => BytePath> {
  const found = await Promise.all(MERGEABLE.map((path) => files.stat(path)));
  const merged = new Set(MERGEABLE.filter((_, at) => found[at]?.type === "symlink"));
  return (path) => {
    const slash = path.indexOf("/", 1);
    return merged.has(slash < 0 ? path : path.slice(0, slash)) ? `/usr${path}` : path;
  };
}
