import type { PackageLayer } from "../../debian/deb.js";
import type { LocalImage } from "../../engine/engine.js";
import { MkhereError } from "../../failure.js";
import { during, type Step } from "../../reporter.js";
import { counted } from "../../wording.js";
import type { Root } from "../root.js";
import type { SavedLayer } from "../saved/layer.js";
import type { RemoteLayers } from "../saved/remote.js";
import { LayerStore } from "../saved/store.js";
import { markUsed, type RootImage, referenceOf } from "./image-names.js";

/** An image on its way into the engine. */
interface Making {
  /** Comes first: by then the home has its layer, if it will at all. */
  readonly saved: Promise<void>;
  readonly done: Promise<void>;
}

/**
 * Finds an isolated root's images. Each is in the engine, or a layer in the home or the remote cache, or else is
 * installed. An image appears whole or not at all.
 */
export class RootImages {
  readonly #store: LayerStore;
  readonly #making = new Map<string, Making>();
  #remote?: Promise<RemoteLayers>;

  constructor(private readonly root: Root) {
    // What is installed on the user's own image is of no use without that, and may show what it holds.
    this.#store = new LayerStore(root.workspace, root.from ? 0 : root.workspace.settings.rootCache * 1e6);
  }

  async haveInEngine(image: RootImage): Promise<void> {
    await this.#make(image).done;
    markUsed(this.root.place, image);
  }

  /** The layers that have all of the image's files, the lowest first. Undefined if only the engine has those. */
  async savedLayers(image: RootImage): Promise<SavedLayer[] | undefined> {
    if (this.#store.mostLayerBytes === 0) return undefined;
    const top = (await this.#find(image)) ?? (await this.#makeSaved(image));
    if (!top) return undefined;
    markUsed(this.root.place, image);
    if (top.index.isWhole) return [top];
    let below: SavedLayer[] | undefined;
    try {
      below = image.parent && (await this.savedLayers(image.parent));
      return below && [...below, top];
    } finally {
      if (!below) top.close();
    }
  }

  /** Waits for the images that nobody has waited for. */
  async settle(): Promise<void> {
    await Promise.allSettled([...this.#making.values()].map(({ done }) => done));
  }

  #make(image: RootImage): Making {
    const underWay = this.#making.get(image.tag);
    if (underWay) return underWay;
    let onSaved = (): void => {};
    const early = new Promise<void>((resolve) => {
      onSaved = resolve;
    });
    const done = this.#bringIntoEngine(image, onSaved).finally(() => this.#making.delete(image.tag));
    const saved = Promise.race([early, done]);
    // A caller waits for one of the two, and gets the error there.
    saved.catch(() => {});
    this.#making.set(image.tag, { saved, done });
    return { saved, done };
  }

  async #bringIntoEngine(image: RootImage, onSaved: () => void): Promise<void> {
    const { root } = this;
    if (await this.#inEngine(image)) return;
    if (root.from && !image.parent)
      throw new MkhereError(`${referenceOf(image)} was removed during this call`, "Run it again.");
    const { installMinimalSystem, installOnTop, restore } = await import("./install.js");
    const layer = await this.#find(image);
    if (layer) {
      const title = `loading ${titleOf(image)} into the engine`;
      const below = layer.index.isWhole ? undefined : image.parent;
      return this.#once(image, below, title, () => restore(root, image, layer)).finally(() => layer.close());
    }
    const { parent, layer: packages } = image;
    await (await import("../../apt/download.js")).haveFiles(root, packages.debs);
    const title = `installing ${contentOf(image)} in an isolated root (${counted(packages.debs.length, "package")}, once)`;
    await this.#once(image, parent, title, (step) => {
      const installation = { root, image, store: this.#store, step, onSaved };
      return parent ? installOnTop(installation, parent) : installMinimalSystem(installation);
    });
    if (root.workspace.settings.cachePush) (await this.#findInHome(image))?.close();
  }

  /** Does the work that makes an image on top of another, unless another call has just done it. */
  async #once(
    image: RootImage,
    below: RootImage | undefined,
    title: string,
    work: (step: Step) => Promise<void>,
  ): Promise<void> {
    const { locks, reporter } = this.root.workspace;
    if (below) await this.haveInEngine(below);
    await locks.holding([{ on: "the making of an isolated root", within: image.tag }], async () => {
      if (!(await this.#inEngine(image))) await during(reporter, title, work);
    });
  }

  async #makeSaved(image: RootImage): Promise<SavedLayer | undefined> {
    const { workspace, lock } = this.root;
    const { saved, done } = this.#make(image);
    await saved;
    const installed = await this.#findInHome(image);
    if (installed) return installed;
    // Another home has installed it. A copy takes seconds, which pays only where it may serve another engine.
    const isWanted = workspace.settings.cachePush || (lock !== undefined && !lock.isWritable);
    if (!isWanted || hasToolchain(image)) return undefined;
    await done;
    if (((await this.#inEngine(image))?.size ?? 0) > this.#store.mostLayerBytes) return undefined;
    const { saveFromEngine } = await import("./install.js");
    const title = `saving ${titleOf(image)} in the home`;
    await during(workspace.reporter, title, () => saveFromEngine(this.root, image, this.#store));
    return this.#findInHome(image);
  }

  async #find(image: RootImage): Promise<SavedLayer | undefined> {
    return (
      (await this.#findInHome(image)) ?? (await this.#remoteLayers())?.take(image.tag, titleOf(image), this.#store)
    );
  }

  /** With `--cache-push`, the remote cache gets each layer that is found here. */
  async #findInHome(image: RootImage): Promise<SavedLayer | undefined> {
    const layer = this.#store.open(image.tag);
    if (layer && this.root.workspace.settings.cachePush)
      await (await this.#remoteLayers())?.store(image.tag, titleOf(image), layer);
    return layer;
  }

  async #remoteLayers(): Promise<RemoteLayers | undefined> {
    const { workspace } = this.root;
    const { cache, offline } = workspace.settings;
    if (!cache || offline || this.#store.mostLayerBytes === 0) return undefined;
    this.#remote ??= import("../saved/remote.js").then(({ RemoteLayers }) => new RemoteLayers(workspace, cache));
    return this.#remote;
  }

  async #inEngine(image: RootImage): Promise<LocalImage | undefined> {
    return (await this.root.workspace.engine()).image(referenceOf(image));
  }
}

function titleOf(image: RootImage): string {
  return `the root with ${contentOf(image)}`;
}

function contentOf({ parent, layer }: RootImage): string {
  if (!parent) return "Debian's minimal system";
  return isToolchain(layer) ? "the toolchain" : Object.keys(layer.requested).join(" ");
}

/** Such a root is for recipes, whose trees are read in a container anyway. */
function hasToolchain({ parent, layer }: RootImage): boolean {
  return isToolchain(layer) || (parent !== undefined && hasToolchain(parent));
}

function isToolchain({ debs }: PackageLayer): boolean {
  return debs.some(({ name }) => name === "build-essential");
}
