import { refusal } from "../../export/formats/refusals.js";
import { hardLinksOf, storedSize } from "../../export/stream/hard-links.js";
import { type Entry, fixedMtime, generatedDirectory } from "../../fileset/entry.js";
import { byPath } from "../../fileset/file-set.js";
import { remembered } from "../../fileset/memo.js";
import { parentsOf } from "../../fileset/paths.js";
import { AS_PARENT } from "../../fileset/transforms/parents.js";
import { isPackageRecord } from "../../os/packages/package-records.js";

export interface LayerFiles {
  readonly title: string;
  readonly entries: readonly Entry[];
}

export interface LayerRules {
  /** Set if the root is the user's own image, where files that no package owns are the application. */
  readonly isFromImage?: boolean;
  readonly sourceDateEpoch?: number;
}

const WHITEOUT = /(^|\/)\.wh\.[^/]*$/;
const MOST_PACKAGE_LAYERS = 8;
const LEAST_PACKAGE_BYTES = 1e6;

/** The layers above those of single packages. What changes less often is lower, since engines reuse only a stack's foot. */
const TITLES = {
  debian: "other Debian files",
  image: "files of the base image",
  fetched: "fetched dependencies",
  built: "built files",
  added: "added files",
  records: "records",
} as const;

/**
 * Divides an image by what changes together, the lowest layer first. A layer's bytes depend on its own files alone, so
 * directories have a fixed time, and only the top layer gives them their real owners and modes.
 */
export function splitLayers(entries: readonly Entry[], rules: LayerRules = {}): LayerFiles[] {
  const whiteout = entries.find(({ path }) => WHITEOUT.test(path));
  if (whiteout) throw refusal(whiteout, "in an image, a name that starts with .wh. means a deleted file");

  const files = entries.filter(({ type }) => type !== "directory");
  const titles = [...largestPackages(files), ...Object.values(TITLES)];
  const levelOf = (entry: Entry): number => {
    const ofPackage = titles.indexOf(packageTitleOf(entry) ?? "");
    return ofPackage >= 0 ? ofPackage : titles.indexOf(TITLES[kindOf(entry, rules)]);
  };
  // A hard link cannot reach into another layer, so all names of a file go to the highest that one of them is for.
  // Packages that share a copyright each keep a copy.
  const links = hardLinksOf(files.filter((entry) => !isPackageRecord(entry)));
  const highestOf = (names: readonly Entry[]) => names.reduce((level, name) => Math.max(level, levelOf(name)), 0);
  const levels = new Map<readonly Entry[], number>();
  const layers = titles.map((title) => ({ title, entries: [] as Entry[] }));
  for (const entry of files) {
    const names = links.get(entry);
    const level = names ? remembered(levels, names, () => highestOf(names)) : levelOf(entry);
    layers[level]?.entries.push(entry);
  }

  const implied = parentsOf(files.map(({ path }) => path));
  const directories = entries.filter((one) => one.type === "directory" && !(isPlain(one) && implied.has(one.path)));
  for (const directory of directories) layers.at(-1)?.entries.push(directory);

  const mtime = fixedMtime(rules.sourceDateEpoch);
  return layers
    .filter((layer) => layer.entries.length > 0)
    .map((layer) => ({ ...layer, entries: withDirectories(layer.entries, mtime) }));
}

/** The titles of the packages that get a layer of their own, the largest first. */
function largestPackages(files: readonly Entry[]): string[] {
  const links = hardLinksOf(files);
  const sizes = new Map<string, number>();
  for (const entry of files) {
    const title = packageTitleOf(entry);
    if (title) sizes.set(title, (sizes.get(title) ?? 0) + storedSize(entry, links));
  }
  return [...sizes]
    .filter(([, size]) => size >= LEAST_PACKAGE_BYTES)
    .sort(([, one], [, other]) => other - one)
    .slice(0, MOST_PACKAGE_LAYERS)
    .map(([title]) => title);
}

function packageTitleOf({ origin }: Entry): string | undefined {
  return origin.kind === "os" && origin.package ? `${origin.package.name}:${origin.package.arch}` : undefined;
}

function kindOf(entry: Entry, { isFromImage }: LayerRules): keyof typeof TITLES {
  const { origin, type, path, fetched } = entry;
  if (origin.kind === "os" && origin.package) return "debian";
  if (origin.kind === "generated" || isPackageRecord(entry)) return "records";
  if (origin.kind === "added") return "added";
  if (origin.kind === "recipe") return fetched ? "fetched" : "built";
  // Whether there is a link such as `bin -> usr/bin` depends on all files of the export.
  if (type === "symlink" && !path.includes("/")) return "records";
  return isFromImage ? "image" : "debian";
}

function isPlain({ mode, uid, gid }: Entry): boolean {
  return mode === 0o755 && uid === 0 && gid === 0;
}

function withDirectories(entries: readonly Entry[], mtime: number): Entry[] {
  const missing = parentsOf(entries.map(({ path }) => path));
  for (const { path, type } of entries) if (type === "directory") missing.delete(path);
  const all = [...entries, ...[...missing].map((path) => generatedDirectory(path, AS_PARENT))];
  return all.sort(byPath).map((entry) => (entry.type === "directory" ? { ...entry, mtime } : entry));
}
