import type { BytePath } from "../fileset/bytes.js";
import { isInjected } from "../fileset/container-paths.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import type { Layer } from "../fileset/layer.js";
import { remembered } from "../fileset/memo.js";
import { entryOf } from "../fileset/resolve.js";
import type { OverlaySource } from "../fileset/transforms/overlay.js";
import { AS_PARENT, withParents } from "../fileset/transforms/parents.js";
import { addedFiles } from "./added.js";
import type { ExportContext, TargetFiles } from "./target-files.js";

/** One source for each layer that the files come from, so that every file gets that layer's parent directories. */
export function overlaySourcesOf(
  name: string,
  files: FileSet,
  targets: readonly TargetFiles[],
  root: Layer,
): Promise<OverlaySource[]> {
  const byLayer = new Map<Layer, Map<BytePath, Entry>>();
  const layers = targets.flatMap((target) => target.layers);
  for (const entry of files.values()) {
    const layer = layers.find(({ origin }) => origin === entry.origin) ?? root;
    remembered(byLayer, layer, () => new Map()).set(entry.path, entry);
  }
  return Promise.all(
    [...byLayer].map(async ([layer, own]) => {
      const tree = await targets.find((target) => target.layers.includes(layer))?.tree(layer);
      return { name, files: await withParents(own, async (path) => tree?.files.get(path) ?? rootEntry(root, path)) };
    }),
  );
}

export async function addedSource(folder: string, context: ExportContext): Promise<OverlaySource> {
  const { root } = context;
  const files = addedFiles(folder, context);
  // Git keeps no directory modes, so take those of /tmp and /root from the build root.
  const withRealMode = async (entry: Entry): Promise<Entry> => {
    const real = entry.type === "directory" && entry.mode === 0o755 ? await rootEntry(root, entry.path) : undefined;
    return real?.type === "directory" && real.uid === 0 && real.gid === 0 ? { ...entry, mode: real.mode } : entry;
  };
  const entries = await Promise.all([...files.values()].map(withRealMode));
  return { name: `--add ${folder}`, files: await withParents(fileSetOf(entries), (path) => rootEntry(root, path)) };
}

async function rootEntry(root: Layer, path: BytePath): Promise<Entry | undefined> {
  const metadata = !isInjected(`/${path}`) ? await root.files.stat(`/${path}`) : undefined;
  return metadata && entryOf(root, `/${path}`, metadata, AS_PARENT);
}
