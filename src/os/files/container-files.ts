import { ENGINE_FILES, KERNEL_MOUNTS, MKHERE_MOUNTS } from "../../fileset/container-paths.js";
import type { Metadata } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf } from "../../fileset/paths.js";
import { readDiversions } from "../dpkg/diversions.js";
import { mergedSpelling } from "../tables.js";

/** The kinds of path in a build root that do not come from Debian. */
export type HiddenKind = "engine file" | "kernel file" | "mkhere mount" | "image configuration";

/** Configuration that mkhere, Debian's official images or mmdebstrap add to an image. */
const IMAGE_CONFIGURATION = new RegExp(
  "^/usr/sbin/policy-rc\\.d$|^/etc/gitconfig$|" +
    "^/etc/(apt/apt\\.conf|dpkg/dpkg\\.cfg)\\.d/\\d*-?(mkhere|docker|debuerreotype|mmdebstrap)",
);
/** Parents of mount points. A recursive walk of one would descend into the mounts. */
const ABOVE_MOUNTS = new Set([...KERNEL_MOUNTS, ...MKHERE_MOUNTS].map(parentOf));
const MOUNT_POINT: Metadata = { type: "directory", mode: 0o755, uid: 0, gid: 0, mtime: 0, size: 0 };

export interface DebianFiles extends FileReader {
  /** Why a real path is hidden, if it is. */
  hiddenKindOf(path: BytePath): HiddenKind | undefined;
}

/**
 * Reads the build root as a plain Debian system, hiding what the engine, mkhere and the image added.
 * Results are cached, so make a new reader after installing packages.
 */
export async function debianFiles(root: FileReader): Promise<DebianFiles> {
  const hiddenKindOf = await hiddenKindFinder(root);
  const seen = new Map<BytePath, Promise<Metadata | undefined>>();

  function stat(path: BytePath): Promise<Metadata | undefined> {
    return remembered(seen, path, async () => {
      if (KERNEL_MOUNTS.includes(path)) return MOUNT_POINT;
      return hiddenKindOf(path) ? undefined : root.stat(path);
    });
  }

  async function list(directory: BytePath): Promise<BytePath[]> {
    if (KERNEL_MOUNTS.includes(directory)) return [];
    return (await root.list(directory)).filter((name) => !hiddenKindOf(`${prefixOf(directory)}/${name}`));
  }

  async function walk(directory: BytePath): Promise<Map<BytePath, Metadata>> {
    const prefix = prefixOf(directory);
    const found = new Map<BytePath, Metadata>();
    if (!ABOVE_MOUNTS.has(prefix) && !KERNEL_MOUNTS.includes(prefix)) {
      for (const [name, metadata] of await root.walk(directory)) {
        if (!hiddenKindOf(`${prefix}/${name}`)) found.set(name, metadata);
      }
      return found;
    }
    for (const name of await list(directory)) {
      const metadata = await stat(`${prefix}/${name}`);
      if (metadata !== undefined) found.set(name, metadata);
      if (metadata?.type !== "directory") continue;
      for (const [below, theirs] of await walk(`${prefix}/${name}`)) found.set(`${name}/${below}`, theirs);
    }
    return found;
  }

  return { stat, list, walk, hiddenKindOf, read: root.read.bind(root), digest: root.digest.bind(root) };
}

async function hiddenKindFinder(root: FileReader): Promise<(path: BytePath) => HiddenKind | undefined> {
  const [diversions, merged] = await Promise.all([readDiversions(root), mergedSpelling(root)]);
  // Where the image has diverted a program, the file at the original path is the image's stub.
  const stubs = new Set([...diversions].filter(([, { by }]) => by === undefined).map(([path]) => merged(path)));
  const kernel = atOrBelow(KERNEL_MOUNTS);
  const mkhere = atOrBelow(MKHERE_MOUNTS);
  const engine = atOrBelow(ENGINE_FILES);
  return (path) => {
    if (kernel.test(path)) return KERNEL_MOUNTS.includes(path) ? undefined : "kernel file";
    if (mkhere.test(path)) return "mkhere mount";
    if (engine.test(path)) return "engine file";
    return stubs.has(path) || IMAGE_CONFIGURATION.test(path) ? "image configuration" : undefined;
  };
}

function atOrBelow(paths: readonly BytePath[]): RegExp {
  return new RegExp(`^(${paths.join("|").replaceAll(".", "\\.")})(/|$)`);
}

function prefixOf(directory: BytePath): BytePath {
  return directory === "/" ? "" : directory;
}
