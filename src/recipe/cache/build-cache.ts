import { createReadStream, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { HashedStream } from "../../digest.js";
import { writeOutput } from "../../export/output/output.js";
import { MkhereError, messageOf } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import { jsonBlob } from "../../oci/image/blobs.js";
import { repositoryOf } from "../../oci/image/tag.js";
import { RegistryClient } from "../../registry/client.js";
import { Unreachable } from "../../registry/failures.js";
import { advancing, during, type Step } from "../../reporter.js";
import { throughExec } from "../../root/tar-source.js";
import { collectInputs, originOf, recordedInputsOf } from "../build/collect-inputs.js";
import { whyDue } from "../build/freshness.js";
import { inRootOf } from "../hooks/view.js";
import { buildFolderLock, type CacheSettings, type Recipe, readLocks } from "../recipe.js";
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
import { CONFIG_TYPE, FORMAT, LAYER_TYPE, parseEntry, parseManifest, tagOf } from "./entry.js";
import { packLayer, unpackLayer } from "./layer.js";
import { storeBlobs, storeManifest } from "./store.js";

/** Isolated builds in a registry, by the digest of their inputs. Whatever goes wrong with it is only a warning. */
export class BuildCache {
  #client?: Promise<RegistryClient>;
  #isUnreachable = false;

  constructor(
    private readonly workspace: Workspace,
    private readonly settings: CacheSettings,
  ) {}

  /** Returns whether the recipe now counts as built. The caller holds the locks of a build. */
  async restore(recipe: Recipe): Promise<boolean> {
    const inputs = collectInputs(recipe);
    const tag = tagOf(inputs, foldersOf(recipe));
    const restored = await this.#attempt(recipe, "cannot use its entry in", async (client) => {
      const manifest = await this.#reaching(client.getManifest(tag));
      if (!manifest) return false;
      const { config, layers } = parseManifest(manifest.json);
      const { files, usedBuildFolder } = parseEntry((await client.getBlob(config, buffer)).toString(), tag);
      await this.#transferring(`taking ${recipe.buildFolder} from the cache`, async (path, step) => {
        const { signal } = this.workspace;
        await client.getBlob(layers[0], (chunks) =>
          writeOutput(advancing(chunks, step), { kind: "file", path }, signal),
        );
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
  async store(recipe: Recipe, { replace }: { replace: boolean }): Promise<void> {
    const build = readBuild(recipe);
    if (!this.settings.push || !build || build.incremental || (await whyDue(recipe))) return;
    if (build.changedBy || isChangedByHand(recipe, build)) {
      const cause = `its tree was changed by ${build.changedBy ?? "hand"}`;
      return this.workspace.reporter.note(`${recipe.name} is not stored in the cache, since ${cause}`);
    }
    await this.#attempt(recipe, "cannot store it in", async (client) => {
      const tag = tagOf(recordedInputsOf(recipe, build, collectInputs(recipe)).inputs, foldersOf(recipe));
      if (!replace && (await this.#reaching(client.getManifest(tag)))) return;
      await this.#transferring(`storing ${recipe.buildFolder} in the cache`, async (path, step) => {
        const written = await this.#pack(recipe, build, path);
        const layer = { ...written, mediaType: LAYER_TYPE, chunks: () => advancing(createReadStream(path), step) };
        const config = jsonBlob(CONFIG_TYPE, {
          format: FORMAT,
          tag,
          usedBuildFolder: build.usedBuildFolder,
          files: build.files,
        });
        const sound = await this.#reaching(storeBlobs(client, config, layer));
        await storeManifest(client, tag, sound);
      });
    });
  }

  #pack(recipe: Recipe, build: BuildRecord, path: string): Promise<{ digest: string; size: number }> {
    const { signal } = this.workspace;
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

  /** `work` gets a path for a temporary file. */
  async #transferring(title: string, work: (path: string, step: Step) => Promise<void>): Promise<void> {
    const folder = mkdtempSync(join(this.workspace.home.have("tmp"), "cache-"));
    try {
      await during(this.workspace.reporter, title, (step) => work(join(folder, "layer"), step));
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  async #attempt<T>(
    recipe: Recipe,
    failed: string,
    work: (client: RegistryClient) => Promise<T>,
  ): Promise<T | undefined> {
    if (this.#isUnreachable) return undefined;
    const { host, settings, reporter, signal } = this.workspace;
    const { repository, push, insecure } = this.settings;
    const options = { host, insecure, timeoutSeconds: settings.timeoutSeconds, reporter, signal };
    this.#client ??= RegistryClient.open(repositoryOf(repository), push ? "push" : "pull", options);
    try {
      return await work(await this.#reaching(this.#client));
    } catch (error) {
      signal.throwIfAborted();
      this.#isUnreachable ||= error instanceof Unreachable;
      const remedy =
        this.#isUnreachable && error instanceof MkhereError
          ? error.remedy
          : "A build with --cache-push replaces the entry.";
      reporter.warn(
        `${recipe.name}: ${this.#isUnreachable ? "cannot use" : failed} the cache ${repository}: ${messageOf(error)}`,
        remedy,
      );
      return undefined;
    }
  }

  /** If this fails, the registry is at fault and not one entry, so the other recipes need not wait for it again. */
  async #reaching<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      this.#isUnreachable = true;
      throw error;
    }
  }
}

function foldersOf(recipe: Recipe): string[] {
  return [recipe.sourceFolder, ...[recipe, ...recipe.dependencies].map(({ buildFolder }) => buildFolder)];
}
