import { Resolver } from "../../apt/resolver.js";
import type { PackageLayer } from "../../debian/deb.js";
import type { FromImage } from "../../debian/from-image.js";
import { localDebHash } from "../../debian/local-debs.js";
import type { Requirements } from "../../debian/requirements.js";
import type { ResolvedRootSpec } from "../../debian/spec.js";
import { fingerprint } from "../../digest.js";
import { MkhereError } from "../../failure.js";
import { remembered } from "../../fileset/memo.js";
import type { Workspace } from "../../home/workspace.js";
import type { LockFile } from "../../lock/lock-file.js";
import { RootLock } from "../../lock/root-lock.js";
import { isLocalDeb } from "../../os/dpkg/package-word.js";
import type { Answer } from "../../os/os-target.js";
import { RootPlace } from "../place.js";
import type { RootPlan } from "../plan.js";
import type { BuildRoot, ReadableRoot, Root, View } from "../root.js";
import type { SavedLayer } from "../saved/layer.js";
import type { IsolatedContainer } from "./container.js";
import { imageFor, markUsed, planOf, wasMade } from "./image-names.js";
import { RootImages } from "./images.js";
import { claimForProject, placeOfProject } from "./project.js";

/** Throw-away containers that hold only what is required, each of an image that never changes. */
export class IsolatedRoot implements Root {
  readonly place: RootPlace;
  readonly lock?: RootLock;
  readonly resolver: Resolver;
  readonly #images: RootImages;
  readonly #readable = new Map<string, Promise<ReadableRoot>>();
  readonly #savedLayers: SavedLayer[] = [];
  readonly #opened = new Map<string, Promise<IsolatedContainer>>();
  /** Removing a container takes a while, and nothing need wait for that but the end of the call. */
  readonly #removals: Promise<void>[] = [];

  constructor(
    readonly workspace: Workspace,
    readonly spec: ResolvedRootSpec,
    lockFile?: LockFile,
    readonly from?: FromImage,
  ) {
    this.place = lockFile ? placeOfProject(workspace.home, spec, lockFile) : RootPlace.for(workspace.home, spec);
    this.lock = lockFile && new RootLock(lockFile, this);
    this.resolver = new Resolver(this, this.lock);
    this.#images = new RootImages(this);
  }

  get sourceDateEpoch(): number | undefined {
    return this.workspace.settings.sourceDateEpoch ?? this.lock?.section?.sourceDateEpoch;
  }

  get variables(): Readonly<Record<string, string>> {
    return {};
  }

  placeOf(build: string): RootPlace {
    return this.place.partFor(build);
  }

  async ownCommands(_names: readonly string[]): Promise<string[]> {
    return [];
  }

  plan(requirements: Requirements): Promise<RootPlan> {
    return this.resolver.using(requirements, async (layers) => planOf(layers, this));
  }

  known(requirements: Requirements): RootPlan | undefined {
    const layers = this.resolver.known(requirements);
    return layers && planOf(layers, this);
  }

  lacking(requirements: Requirements): string[] {
    return this.#isMade(requirements) ? [] : [...requirements.packages.keys()];
  }

  async make(requirements: Requirements): Promise<void> {
    if (this.#isMade(requirements)) return;
    await this.haveImage(requirements);
  }

  async download(requirements: Requirements): Promise<void> {
    const { haveFiles } = await import("../../apt/download.js");
    await this.resolver.using(requirements, (layers) =>
      haveFiles(
        this,
        layers.flatMap(({ debs }) => debs),
      ),
    );
  }

  inputsOf(plan: RootPlan | undefined): Readonly<Record<string, string>> {
    return plan?.versions ?? {};
  }

  remember({ toolchain, packages }: Requirements, key: unknown, look: () => Promise<Answer>): Promise<Answer> {
    const words = [...packages].map(([word, by]) => (isLocalDeb(word) ? localDebHash(this, word, by) : word));
    return this.resolver.remember([toolchain, words.sort(), key], look);
  }

  async forgetVersions(): Promise<void> {
    if (!this.lock) await this.resolver.forget();
  }

  async upgrade(): Promise<void> {
    if (this.lock)
      throw new MkhereError(`${this.lock.file.path} fixes the versions of the OS packages`, "Run `update lock`.");
    await this.resolver.forget();
  }

  async cpuCount(): Promise<number> {
    return (await (await this.workspace.engine()).info()).cpuCount;
  }

  async prepare(): Promise<void> {}

  read(requirements: Requirements): Promise<ReadableRoot> {
    return this.resolver.using(requirements, (layers) => {
      const { tag } = imageFor(layers, this);
      const readable = remembered(this.#readable, tag, () => this.#read(layers));
      // The resolver tries again with newer package lists.
      readable.catch(() => this.#readable.delete(tag));
      return readable;
    });
  }

  async open(requirements: Requirements, view: View = {}): Promise<BuildRoot> {
    return this.#open(await this.haveImage(requirements), view);
  }

  async use<T>(requirements: Requirements, view: View, work: (root: BuildRoot) => Promise<T>): Promise<T> {
    const container = await this.#start(await this.haveImage(requirements), view);
    return work(container.buildRoot).finally(() => this.#stop(container));
  }

  async stop(): Promise<void> {
    const opened = [...this.#opened.values()];
    this.#opened.clear();
    this.#readable.clear();
    for (const layer of this.#savedLayers.splice(0)) layer.close();
    await Promise.allSettled(opened.map(async (container) => this.#stop(await container)));
    await Promise.all([...this.#removals.splice(0), this.#images.settle()]);
    if (this.lock) claimForProject(this.place, this.lock.file);
  }

  /** Returns the packages of the image. */
  async haveImage(requirements: Requirements): Promise<PackageLayer[]> {
    return this.resolver.using(requirements, async (layers) => {
      await this.#images.haveInEngine(imageFor(layers, this));
      return layers;
    });
  }

  async #read(layers: readonly PackageLayer[]): Promise<ReadableRoot> {
    const image = imageFor(layers, this);
    const container = async (): Promise<BuildRoot> => {
      await this.#images.haveInEngine(image);
      return this.#open(layers, {});
    };
    const saved = await this.#images.savedLayers(image);
    if (!saved) return container();
    this.#savedLayers.push(...saved);
    const [{ SavedFiles }, { savedRootOf }] = await Promise.all([import("../saved/files.js"), import("./files.js")]);
    return savedRootOf(this, this.resolver, layers, new SavedFiles(saved), container);
  }

  async #open(layers: readonly PackageLayer[], view: View): Promise<BuildRoot> {
    const key = fingerprint([imageFor(layers, this).tag, view]);
    return (await remembered(this.#opened, key, () => this.#start(layers, view))).buildRoot;
  }

  async #start(layers: readonly PackageLayer[], view: View): Promise<IsolatedContainer> {
    return (await import("./container.js")).startContainer(this, this.resolver, layers, view);
  }

  async #stop(container: IsolatedContainer): Promise<void> {
    await container.tidyUp();
    this.#removals.push(container.remove());
  }

  /** Goes by the home alone. If the engine has lost the image, the next container makes it again. */
  #isMade(requirements: Requirements): boolean {
    const layers = this.resolver.known(requirements);
    const image = layers && imageFor(layers, this);
    if (!image || !wasMade(this.place.home, image)) return false;
    markUsed(this.place, image);
    return true;
  }
}
