import { localDebHash } from "../../debian/local-debs.js";
import { MINIMAL, packagesWantedBy, type Requirements, together } from "../../debian/requirements.js";
import type { ResolvedRootSpec } from "../../debian/spec.js";
import { DiskCache } from "../../home/disk-cache.js";
import type { Workspace } from "../../home/workspace.js";
import { isLocalDeb } from "../../os/dpkg/package-word.js";
import type { Answer } from "../../os/os-target.js";
import { RootPlace } from "../place.js";
import { installedAs, type RootPlan } from "../plan.js";
import type { BuildRoot, Root, View } from "../root.js";
import type { OpenContainer } from "./open-container.js";
import { type RootRecord, readInstalledFiles, readRootRecord } from "./record.js";

const TOOLCHAIN_PACKAGE =
  /^((gcc|g\+\+|cpp)(-\d+)?|binutils|libc6-dev|linux-libc-dev|make|cmake|autoconf|automake|libtool|bison|flex|pkgconf|pkg-config)$/;

/** One container for all work, which has the toolchain and keeps whatever is installed. Its plan is its record. */
export class SharedRoot implements Root {
  readonly place: RootPlace;
  readonly sourceDateEpoch: number | undefined;
  #opened?: Promise<OpenContainer>;
  /** What was planned from the record alone. A container that is made again may turn out to lack it. */
  #promised = MINIMAL;

  constructor(
    readonly workspace: Workspace,
    readonly spec: ResolvedRootSpec,
  ) {
    this.place = RootPlace.for(workspace.home, spec);
    this.sourceDateEpoch = workspace.settings.sourceDateEpoch;
  }

  placeOf(): RootPlace {
    return this.place;
  }

  async ownCommands(_names: readonly string[]): Promise<string[]> {
    return [];
  }

  async plan(requirements: Requirements): Promise<RootPlan> {
    await this.make(requirements);
    return this.known() ?? (await this.#open()).record;
  }

  known(): RootRecord | undefined {
    return readRootRecord(this.place);
  }

  lacking({ packages }: Requirements): string[] {
    const record = this.known();
    const hasChanged = (word: string, wantedBy: string): boolean =>
      isLocalDeb(word) && readInstalledFiles(this.place)[word]?.sha256 !== localDebHash(this, word, wantedBy);
    return [...packages].flatMap(([word, by]) => (!installedAs(record, word)[0] || hasChanged(word, by) ? word : []));
  }

  async make(requirements: Requirements): Promise<void> {
    if (!this.#opened && this.lacking(requirements).length === 0)
      this.#promised = together([this.#promised, requirements]);
    else await this.#install(await this.#open(), requirements);
  }

  /** apt fetches its packages only as it installs them. */
  async download(): Promise<void> {}

  /** Of a virtual package it takes the first provider, so that installing another one is no change. */
  inputsOf(plan: RootPlan | undefined, named: readonly string[]): Record<string, string> {
    const toolchain = Object.keys(plan?.versions ?? {}).filter((name) => TOOLCHAIN_PACKAGE.test(name));
    const keys = [...toolchain, ...named].map((word) => installedAs(plan, word)[0] ?? word);
    return Object.fromEntries(keys.map((key) => [key, plan?.versions[key] ?? ""]));
  }

  /** Names of packages that are still to be installed depend on apt's lists too, and are not kept. */
  async remember(_requirements: Requirements, key: unknown, look: () => Promise<Answer>): Promise<Answer> {
    const cache = new DiskCache(this.workspace.home, "answers");
    const question = (): unknown => [this.place.name, this.known()?.statusDigest, key];
    const known = cache.read<Answer>(question());
    if (known) return known;
    const names = await look();
    if (this.#opened && this.lacking(packagesWantedBy("", names)).length === 0) cache.write(question(), names);
    return names;
  }

  async forgetVersions(): Promise<void> {}

  async upgrade(): Promise<void> {
    await (await this.#open()).upgrade();
  }

  /** The container may be limited to fewer than the engine has. */
  async cpuCount(): Promise<number> {
    return Number((await (await this.open()).running.files.run(["nproc"], "count the CPUs")).toString());
  }

  async prepare(): Promise<void> {
    await this.#open();
  }

  read(): Promise<BuildRoot> {
    return this.open();
  }

  async open(): Promise<BuildRoot> {
    return (await this.#open()).asBuildRoot();
  }

  async use<T>(_requirements: Requirements, view: View, work: (root: BuildRoot) => Promise<T>): Promise<T> {
    const container = await this.#open();
    if (view.fetchesWith) return container.fetching(view.fetchesWith, work);
    return work(container.asBuildRoot()).finally(() => container.updateRecord().catch(() => {}));
  }

  async stop(): Promise<void> {
    const opened = this.#opened;
    this.#opened = undefined;
    await (await opened?.catch(() => undefined))?.close();
  }

  #open(): Promise<OpenContainer> {
    this.#opened ??= (async () => {
      const container = await (await import("./open-container.js")).OpenContainer.open(this);
      await this.#install(container, this.#promised).catch(async (error) => {
        await container.close();
        throw error;
      });
      return container;
    })();
    return this.#opened;
  }

  async #install(container: OpenContainer, requirements: Requirements): Promise<void> {
    const lacking = this.lacking(requirements);
    if (lacking.length > 0)
      await container.install(new Map([...requirements.packages].filter(([word]) => lacking.includes(word))));
  }
}
