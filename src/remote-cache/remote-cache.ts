import { createReadStream, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { MkhereError, messageOf } from "../failure.js";
import { remembered } from "../fileset/memo.js";
import type { Workspace } from "../home/workspace.js";
import type { Blob } from "../oci/image/blobs.js";
import { RegistryClient } from "../registry/client.js";
import { Unreachable } from "../registry/failures.js";
import { repositoryOf } from "../registry/reference.js";
import { advancing, during, type Step } from "../reporter.js";
import { parseManifest } from "./entry.js";
import { storeBlobs, storeManifest } from "./store.js";

/** An entry that the registry has. */
export interface FoundEntry {
  readonly config: string;
  /** `receive` is called again for each retry. Its chunks end with an error unless they have the layer's digest. */
  readLayer<T>(receive: (chunks: AsyncIterable<Buffer>) => Promise<T>): Promise<T>;
}

export interface NewEntry {
  readonly config: Blob;
  readonly layerType: string;
  /** Writes the layer to a file. */
  pack(path: string): Promise<{ digest: string; size: number }>;
}

const caches = new WeakMap<Workspace, RemoteCache>();

/** The repository of `--cache`. Whatever goes wrong with it is only a warning, which starts with the `subject`. */
export class RemoteCache {
  #client?: Promise<RegistryClient>;
  #isUnreachable = false;

  private constructor(
    private readonly workspace: Workspace,
    private readonly repository: string,
  ) {}

  /** One for each call, so that a registry that is down is waited for once. */
  static of(workspace: Workspace, repository: string): RemoteCache {
    return remembered(caches, workspace, () => new RemoteCache(workspace, repository));
  }

  /** Undefined if there is no such entry, or if `use` fails. */
  take<T>(subject: string, tag: string, use: (entry: FoundEntry) => Promise<T>): Promise<T | undefined> {
    return this.#attempt(subject, "cannot use its entry in", async (client) => {
      const manifest = await this.#reaching(client.getManifest(tag));
      if (!manifest) return undefined;
      const { config, layers } = parseManifest(manifest.json);
      return use({
        config: (await client.getBlob(config, buffer)).toString(),
        readLayer: (receive) => client.getBlob(layers[0], receive),
      });
    });
  }

  async store(subject: string, tag: string, entry: NewEntry, { replace }: { replace: boolean }): Promise<void> {
    await this.#attempt(subject, "cannot store it in", async (client) => {
      if (!replace && (await this.#reaching(client.getManifest(tag)))) return;
      await this.transferring(`storing ${subject} in the cache`, async (path, step) => {
        const chunks = () => advancing(createReadStream(path), step);
        const layer = { ...(await entry.pack(path)), mediaType: entry.layerType, chunks };
        await storeManifest(client, tag, await this.#reaching(storeBlobs(client, entry.config, layer)));
      });
    });
  }

  /** `work` gets a path for a temporary file. */
  async transferring(title: string, work: (path: string, step: Step) => Promise<void>): Promise<void> {
    const folder = mkdtempSync(join(this.workspace.home.have("tmp"), "cache-"));
    try {
      await during(this.workspace.reporter, title, (step) => work(join(folder, "layer"), step));
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  async #attempt<T>(
    subject: string,
    failed: string,
    work: (client: RegistryClient) => Promise<T>,
  ): Promise<T | undefined> {
    if (this.#isUnreachable) return undefined;
    const { settings, reporter, signal, registryOptions } = this.workspace;
    const access = settings.cachePush ? "push" : "pull";
    this.#client ??= RegistryClient.open(repositoryOf(this.repository), access, registryOptions);
    try {
      return await work(await this.#reaching(this.#client));
    } catch (error) {
      signal.throwIfAborted();
      this.#isUnreachable ||= error instanceof Unreachable;
      const remedy =
        this.#isUnreachable && error instanceof MkhereError
          ? error.remedy
          : "A build with --cache-push replaces the entry.";
      const problem = this.#isUnreachable ? "cannot use" : failed;
      reporter.warn(`${subject}: ${problem} the cache ${this.repository}: ${messageOf(error)}`, remedy);
      return undefined;
    }
  }

  /** If this fails, the registry is at fault and not one entry, so other entries need not wait for it again. */
  async #reaching<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      this.#isUnreachable = true;
      throw error;
    }
  }
}
