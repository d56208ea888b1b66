import type { DebianPackage, Entry } from "../../fileset/entry.js";
import { cachedRead, type FileReader, type FileTree } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { readDatabase } from "../dpkg/database.js";
import { type InstalledPackage, identityOf } from "../dpkg/status.js";
import { mergedSpelling } from "../tables.js";
import { knownProducts } from "./generated-file-owners.js";

/**
 * Looks up the package of each entry from the build root. Directories get none, since packages share
 * them, and neither do the links of the merged `/usr` or files that no package owns.
 */
export async function withPackages(
  entries: readonly Entry[],
  root: Pick<FileTree, "files" | "cached">,
): Promise<Entry[]> {
  // A diverted file may be exported under another name than it has in the root.
  const wanted = entries.filter(lacksPackage).map(({ path, type, content }) => ({
    path: content?.in === "root" ? content.path : `/${path}`,
    isLink: type === "symlink",
  }));
  if (wanted.length === 0) return [...entries];
  const found = (await cachedRead(root, ["packages", wanted], (files) => packagesOf(wanted, files))).values();
  return entries.map((entry) => {
    const owner = lacksPackage(entry) ? found.next().value : undefined;
    return owner ? { ...entry, origin: { kind: "os", package: owner } } : entry;
  });
}

async function packagesOf(
  wanted: readonly { path: BytePath; isLink: boolean }[],
  files: FileReader,
): Promise<(DebianPackage | undefined)[]> {
  const ownerOf = await ownerFinder(files);
  const throughLinks = async (link: BytePath): Promise<InstalledPackage | undefined> => {
    const end = await resolvePath(files, link);
    if (end === undefined || end.metadata.type === "directory") return undefined;
    return [...end.links, end].map(({ path }) => ownerOf(path)).find(Boolean);
  };
  const owners = await Promise.all(
    wanted.map(({ path, isLink }) => ownerOf(path) ?? (isLink ? throughLinks(path) : undefined)),
  );
  const identities = new Map<InstalledPackage, DebianPackage>();
  return owners.map((owner) => owner && remembered(identities, owner, () => identityOf(owner)));
}

function lacksPackage({ origin, type }: Entry): boolean {
  return origin.kind === "os" && origin.package === undefined && type !== "directory";
}

async function ownerFinder(files: FileReader): Promise<(path: BytePath) => InstalledPackage | undefined> {
  const [{ installed, owners }, products, merged] = await Promise.all([
    readDatabase(files),
    knownProducts(files),
    mergedSpelling(files),
  ]);
  const byName = new Map(installed.map((one) => [one.name, one]));
  return (given) => {
    const path = merged(given);
    if (path !== given && parentOf(given) === "") return undefined;
    // depmod generates `modules.*`. Attribute those to the kernel package, which ships `modules.order`.
    // Python's bytecode belongs with its source.
    const shipped = path
      .replace(/(?<=^\/usr\/lib\/modules\/[^/]+\/modules)\.[^/]+$/, ".order")
      .replace(/__pycache__\/([^/]+)\.cpython-[^/]+\.pyc$/, "$1.py");
    return (owners.get(path) ?? owners.get(shipped))?.[0] ?? byName.get(products.get(path) ?? "");
  };
}
