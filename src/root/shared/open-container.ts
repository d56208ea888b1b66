import { readFileSync } from "node:fs";
import { configureSources, writeFile } from "../../apt/apt-sources.js";
import {
  AptFailure,
  availablePackages,
  fetchPackageLists,
  installPackages,
  runPkglib,
  UNFINISHED_MARK,
} from "../../apt/install.js";
import { sendLocalDebs } from "../../apt/send.js";
import { LABEL } from "../../container/labels.js";
import { withThrowAwayContainer } from "../../container/launch.js";
import { RunningContainer } from "../../container/running-container.js";
import type { WantedPackages } from "../../debian/deb.js";
import { hasOwnSources } from "../../debian/spec.js";
import { fingerprint, sha256 } from "../../digest.js";
import { ConnectionLost } from "../../engine/frames.js";
import { MkhereError } from "../../failure.js";
import { isLocalDeb, packageKeyOf } from "../../os/dpkg/package-word.js";
import { parseStatus } from "../../os/dpkg/status.js";
import { buildRootOf, suiteIn } from "../build-root.js";
import { lockOf } from "../place.js";
import { installedAs } from "../plan.js";
import type { BuildRoot, Root } from "../root.js";
import { mountsForFetching } from "../storage.js";
import { type HeldContainer, holdContainer } from "./container.js";
import { imageOf } from "./image.js";
import { type RootRecord, readInstalledFiles, readRootRecord, writeInstalledFiles, writeRootRecord } from "./record.js";

class UnrepairableDpkg extends MkhereError {}

/** Holds a digest of the keys with which the lists were fetched. */
const SOURCES_FETCHED = "/var/lib/mkhere/sources-fetched";

/** The shared root's one container, while a call uses it. Its packages are fully installed, and match its record. */
export class OpenContainer {
  record!: RootRecord;

  private constructor(
    private readonly root: Root,
    private readonly held: HeldContainer,
    private readonly running: RunningContainer,
  ) {}

  static async open(root: Root): Promise<OpenContainer> {
    const { workspace, place } = root;
    try {
      return await OpenContainer.#start(root);
    } catch (error) {
      if (!(error instanceof UnrepairableDpkg)) throw error;
      workspace.reporter.note(
        `dpkg cannot finish an interrupted installation: making the build root ${place.name} again`,
      );
      const container = (await workspace.engine()).container(place.containerName);
      await workspace.locks.holding([lockOf(place)], () => container.remove());
      return OpenContainer.#start(root);
    }
  }

  static async #start(root: Root): Promise<OpenContainer> {
    const { workspace, place } = root;
    const held = await holdContainer(workspace, place);
    let running: RunningContainer | undefined;
    try {
      running = await RunningContainer.start(workspace, held.container, place.arch, held.state.status !== "stopped");
      const opened = new OpenContainer(root, held, running);
      if (hasOwnSources(place.spec)) await opened.#useOwnSources();
      await opened.#repair();
      return opened;
    } catch (error) {
      running?.files.close();
      held.release();
      throw error;
    }
  }

  asBuildRoot(running = this.running): BuildRoot {
    const { root, held, record } = this;
    const withLists = async <T>(work: (apt: RunningContainer) => Promise<T>): Promise<T> => {
      const lists = await running.files.list("/var/lib/apt/lists");
      if (!lists.some((name) => name.includes("_Packages"))) await fetchPackageLists(running);
      return work(running);
    };
    const facts = {
      root,
      place: root.place,
      running,
      plan: record,
      planNow: () => this.updateRecord().then(() => this.record),
      suite: record.suite,
      storage: held.storage,
      network: async () => this.#network,
      image: held.state.labels[LABEL.image] ?? "",
      keepsTree: () => true,
    };
    return buildRootOf(facts, { withLists, recall: (_question, ask) => ask() });
  }

  /** This container has /src read-only, so work that writes a source gets a throw-away one like it. */
  async fetching<T>(programs: WantedPackages, work: (root: BuildRoot) => Promise<T>): Promise<T> {
    const { workspace, spec } = this.root;
    const { image } = this.asBuildRoot();
    const network = this.#network;
    const mounts = mountsForFetching(this.held.mounts);
    const twin = { purpose: "update", image: await imageOf(workspace, spec, image), arch: spec.arch, network, mounts };
    return withThrowAwayContainer(workspace, twin, async (running) => {
      if (programs.size > 0) await installPackages(running, programs);
      return work(this.asBuildRoot(running));
    });
  }

  async install(wanted: WantedPackages): Promise<void> {
    const files = new Map([...wanted].filter(([word]) => isLocalDeb(word)));
    const names = new Map([...wanted].filter(([word]) => !isLocalDeb(word)));
    try {
      // Files first, since a name may be that of one of their packages.
      if (files.size > 0) await this.#installFiles(files);
      if (names.size > 0) await installPackages(this.running, names);
    } finally {
      await this.updateRecord();
    }
  }

  async upgrade(): Promise<void> {
    await runPkglib(this.running, "upgrading the build root", ["pkg_update"]).finally(() => this.updateRecord());
  }

  /** Reads dpkg's database again. Hooks and shells can install packages too. */
  async updateRecord(): Promise<void> {
    const { workspace, place } = this.root;
    let record = readRootRecord(place);
    const isCurrent =
      record?.container === this.held.state.id &&
      record.statusDigest === sha256(await this.running.files.text("/var/lib/dpkg/status"));
    if (!record || !isCurrent) {
      record = await workspace.locks.holding([{ on: "the list of OS packages", within: place.name }], async () => {
        const installed = await this.#readInstalledPackages();
        writeRootRecord(place, installed);
        return readRootRecord(place) ?? installed;
      });
    }
    this.record = record;
  }

  async close(): Promise<void> {
    const lost = await this.running.files.stat("/").then(
      () => false,
      (error) => error instanceof ConnectionLost,
    );
    this.running.files.close();
    if (lost && this.held.storage === "bind") await this.#restoreOwnership().catch(() => {});
    this.held.release();
  }

  get #network(): string | undefined {
    return this.held.state.labels[LABEL.network] || undefined;
  }

  /** The logins do not outlast the container's stop. */
  async #useOwnSources(): Promise<void> {
    const { running } = this;
    const { workspace, spec, place } = this.root;
    await workspace.locks.holding([{ on: "apt's sources", within: place.name }], async () => {
      await configureSources(running, spec);
      const keys = fingerprint(spec.repositories?.map(({ key }) => key && readFileSync(key, "base64")) ?? []);
      if ((await running.files.text(SOURCES_FETCHED)) === keys) return;
      await fetchPackageLists(running);
      await writeFile(running, SOURCES_FETCHED, keys);
    });
  }

  async #installFiles(wanted: WantedPackages): Promise<void> {
    const { running, root } = this;
    const debs = await sendLocalDebs(running, root, wanted);
    const files = [...debs.values()].map(({ file }) => file);
    const install = [
      "_pkg_locked",
      "_pkg_apt_or_retry",
      "install",
      "--reinstall",
      "--allow-downgrades",
      "--",
      ...files,
    ];
    await runPkglib(running, `installing ${[...debs.keys()].join(" ")}`, install).finally(() =>
      running.files.capture(["rm", "-f", ...files]),
    );
    const names = new Set([...debs.values()].map(({ name }) => name));
    const earlier = Object.entries(readInstalledFiles(root.place)).filter(([, { name }]) => !names.has(name));
    const added = [...debs].map(([word, { name, version, sha256 }]) => [word, { name, version, sha256 }]);
    writeInstalledFiles(root.place, Object.fromEntries([...earlier, ...added]));
  }

  async #readInstalledPackages(): Promise<RootRecord> {
    const { spec } = this.root;
    const paths = ["/var/lib/dpkg/status", "/var/lib/apt/extended_states", "/usr/lib/os-release"];
    const [status = "", states = "", release = ""] = await Promise.all(paths.map((p) => this.running.files.text(p)));
    const automatic = new Set(
      [...states.matchAll(/^Package: (\S+)\n.*\nAuto-Installed: 1/gm)].map((match) => match[1]),
    );
    const versions: Record<string, string> = {};
    const providers = new Map<string, string[]>();
    const requested: string[] = [];
    for (const { name, arch, version, provides } of parseStatus(status)) {
      const key = packageKeyOf(`${name}:${arch}`, spec.arch);
      versions[key] = version;
      if (key !== name) continue;
      if (!automatic.has(name)) requested.push(name);
      for (const virtual of provides.keys()) providers.set(virtual, [...(providers.get(virtual) ?? []), name]);
    }
    return {
      arch: spec.arch,
      suite: suiteIn(release) ?? spec.suite,
      storage: this.held.storage,
      container: this.held.state.id,
      statusDigest: sha256(status),
      versions,
      providers: Object.fromEntries(providers),
      requested,
    };
  }

  /** Finishes an interrupted dpkg run, and installs the record's packages into a new container. */
  async #repair(): Promise<void> {
    if (await this.running.files.stat(UNFINISHED_MARK)) {
      await runPkglib(this.running, "letting an earlier installation finish", ["_pkg_locked", "true"]).catch(
        (error) => {
          throw error instanceof AptFailure ? new UnrepairableDpkg(error.message, error.remedy) : error;
        },
      );
    }
    const earlier = readRootRecord(this.root.place);
    if (earlier && earlier.container !== this.held.state.id) {
      const now = await this.#readInstalledPackages();
      const lost = earlier.requested.filter((name) => installedAs(now, name).length === 0);
      if (lost.length > 0) await this.#reinstall(lost);
    }
    await this.updateRecord();
  }

  async #reinstall(lost: readonly string[]): Promise<void> {
    await fetchPackageLists(this.running);
    const available = new Set(await availablePackages(this.running));
    const gone = lost.filter((name) => !available.has(name));
    if (gone.length > 0)
      this.root.workspace.reporter.note(`the build root had ${gone.join(" ")}, which the mirror no longer has`);
    const wanted = lost.filter((name) => available.has(name)).map((name) => [name, "the build root's record"] as const);
    if (wanted.length > 0) await installPackages(this.running, new Map(wanted));
  }

  /** A killed container leaves files owned by root, so start it once more to give them to the user. */
  async #restoreOwnership(): Promise<void> {
    const again = await RunningContainer.start(this.root.workspace, this.held.container, this.root.spec.arch, false);
    await again.restoreOwnership().finally(() => again.files.close());
  }
}
