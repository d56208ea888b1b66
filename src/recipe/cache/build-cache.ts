import { HashedStream } from "../../digest.js";
import { writeOutput } from "../../export/output/output.js";
import { jsonBlob } from "../../oci/image/blobs.js";
import type { RemoteCache } from "../../remote-cache/remote-cache.js";
import { advancing } from "../../reporter.js";
import { throughExec } from "../../root/tar-source.js";
import { collectInputs, originOf, recordedInputsOf } from "../build/collect-inputs.js";
import { whyDue } from "../build/freshness.js";
import { inRootOf } from "../hooks/view.js";
import { buildFolderLock, type Recipe, readLocks } from "../recipe.js";
import {
  type BuildRecord,
  forgetBuild,
  isChangedByHand,
  readBuild,
  savedTreeOf,
  writeBuild,
} from "../records/build-record.js";
import { treeDigestOf } from "../tree/scan.js";
import { provideTrees } from "../tree/storage.js";
import { CONFIG_TYPE, FORMAT, LAYER_TYPE, parseEntry, tagOf } from "./entry.js";
import { packLayer, unpackLayer } from "./layer.js";

/** Isolated builds in the remote cache, by the digest of their inputs. */
export class BuildCache {
  constructor(private readonly remote: RemoteCache) {}

  /** Returns whether the recipe now counts as built. The caller holds the locks of a build. */
  async restore(recipe: Recipe): Promise<boolean> {
    const { signal } = recipe.context.workspace;
    const inputs = collectInputs(recipe);
    const tag = tagOf(inputs, foldersOf(recipe));
    const restored = await this.remote.take(recipe.buildFolder, tag, async ({ config, readLayer }) => {
      const { files, usedBuildFolder } = parseEntry(config, tag);
      await this.remote.transferring(`taking ${recipe.buildFolder} from the cache`, async (path, step) => {
        await readLayer((chunks) => writeOutput(advancing(chunks, step), { kind: "file", path }, signal));
        const tree = await unpackLayer(files, path, signal);
        forgetBuild(recipe);
        recipe.place.have("records");
        await writeOutput(tree, { kind: "file", path: savedTreeOf(recipe) }, signal);
      });
      // Like a tree from a volume, it is unpacked in the container that first needs it.
      const tree = { storage: "volume", usedBuildFolder, treeDigest: treeDigestOf(files), files } as const;
      writeBuild(recipe, { inputs, ...(await originOf(recipe, inputs.source)), ...tree });
      return true;
    });
    return restored ?? false;
  }

  /** Stores a build that is up to date. One that was just made replaces an entry, which may have been damaged. */
  async store(recipe: Recipe, options: { replace: boolean }): Promise<void> {
    const { settings, reporter } = recipe.context.workspace;
    const build = readBuild(recipe);
    if (!settings.cachePush || !build || build.incremental || (await whyDue(recipe))) return;
    if (build.changedBy || isChangedByHand(recipe, build)) {
      const cause = `its tree was changed by ${build.changedBy ?? "hand"}`;
      return reporter.note(`${recipe.name} is not stored in the cache, since ${cause}`);
    }
    const tag = tagOf(recordedInputsOf(recipe, build, collectInputs(recipe)).inputs, foldersOf(recipe));
    const { usedBuildFolder, files } = build;
    const entry = {
      config: jsonBlob(CONFIG_TYPE, { format: FORMAT, tag, usedBuildFolder, files }),
      layerType: LAYER_TYPE,
      pack: (path: string) => this.#pack(recipe, build, path),
    };
    await this.remote.store(recipe.buildFolder, tag, entry, options);
  }

  #pack(recipe: Recipe, build: BuildRecord, path: string): Promise<{ digest: string; size: number }> {
    const { signal } = recipe.context.workspace;
    return inRootOf(recipe, [buildFolderLock(recipe), ...readLocks([recipe, ...recipe.dependencies])], async (root) => {
      if (readBuild(recipe) !== build) throw new Error("another call has changed the build");
      await provideTrees(root, [recipe]);
      const layer = new HashedStream(
        packLayer(build.files, `/tree/${recipe.buildFolder}`, throughExec(root.running), signal),
      );
      const size = await writeOutput(layer, { kind: "file", path }, signal);
      return { digest: layer.digest, size };
    });
  }
}

function foldersOf(recipe: Recipe): string[] {
  return [recipe.sourceFolder, ...[recipe, ...recipe.dependencies].map(({ buildFolder }) => buildFolder)];
}
