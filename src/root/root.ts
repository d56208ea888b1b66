// A root goes from requirements to a plan, and from that to a container. No container is ever swapped for another.

import type { RunningContainer } from "../container/running-container.js";
import type { DebianSystem, WantedPackages } from "../debian/deb.js";
import type { Requirements } from "../debian/requirements.js";
import type { RootSpec } from "../debian/spec.js";
import type { FileTree } from "../fileset/file-tree.js";
import type { Storage } from "../home/settings.js";
import type { Workspace } from "../home/workspace.js";
import type { RootLock } from "../lock/root-lock.js";
import type { Answer, OsRoot } from "../os/os-target.js";
import type { RootPlace } from "./place.js";
import type { RootPlan } from "./plan.js";
import type { RootReads } from "./reads/reads.js";

/** What some work needs to see of the home. An isolated root shows that and nothing else; the shared one shows all. */
export interface View {
  /** The build folder that the work may write to, with its tree. */
  readonly build?: string;
  /** Where nothing is meant to last, the work gets a copy of that tree. */
  readonly onCopyOfTree?: boolean;
  readonly online?: boolean;
  /** Set for work that writes a source. It gets a scratch /src, and needs only these programs. */
  readonly fetchesWith?: WantedPackages;
  /** Names in the home's `dl`. */
  readonly downloads?: readonly string[];
  /** The host's folder of each tree, by its name in /tree. Those of volume storage are sent instead. */
  readonly trees?: Readonly<Record<string, string>>;
  /** The names of default versions in /tree, each with the name that it stands for. */
  readonly links?: Readonly<Record<string, string>>;
  /** Changes when one of the trees is made anew. */
  readonly revision?: string;
}

/** All that code outside this folder may know of a kind of root. */
export interface RootTraits {
  /** What is installed for one piece of work is there for the next, in this call and in later ones. */
  readonly keepsPackages: boolean;
  /** Every hook sees all sources of the home, and has the network. */
  readonly isOpen: boolean;
  /** A build depends on nothing but its inputs, so another machine gets the same bytes. */
  readonly isReproducible: boolean;
}

export function traitsOf({ isolated = false }: RootSpec): RootTraits {
  return { keepsPackages: !isolated, isOpen: !isolated, isReproducible: isolated };
}

/** One kind of build root, for one call. Nothing here needs an engine unless it has work to do. */
export interface Root extends DebianSystem {
  readonly place: RootPlace;
  /** Set if a lock file fixes its packages. */
  readonly lock?: RootLock;
  /** The caller's `SOURCE_DATE_EPOCH`, or else the lock file's. */
  readonly sourceDateEpoch: number | undefined;
  /** What the image of `--from` sets, for the recipes' code. mkhere's own programs run without it. */
  readonly variables?: Readonly<Record<string, string>>;
  /** Where a build keeps its folders and records. */
  placeOf(build: string): RootPlace;

  /** Those of the commands that the image of `--from` has on its `PATH`. The other kinds have none of their own. */
  ownCommands(names: readonly string[]): Promise<string[]>;

  /** Fixes the exact packages. The shared root can do that only by installing them. */
  plan(requirements: Requirements): Promise<RootPlan>;
  /** The plan, as far as it is known without any work. */
  known(requirements: Requirements): RootPlan | undefined;
  /** The wanted packages that `make` would have work to do for. */
  lacking(requirements: Requirements): string[];
  /** Does all that comes before starting a container. */
  make(requirements: Requirements): Promise<void>;
  /** Fetches what `make` would, so that it needs no network. */
  download(requirements: Requirements): Promise<void>;
  /** The versions that are inputs of a build, which has itself `named` some of the requirements. */
  inputsOf(plan: RootPlan | undefined, named: readonly string[]): Readonly<Record<string, string>>;
  /** Keeps the names of packages that took a look into the root to find, so that the next call need not look. */
  remember(requirements: Requirements, key: unknown, look: () => Promise<Answer>): Promise<Answer>;
  /** Makes later plans take the newest packages, if their versions are up to mkhere. */
  forgetVersions(): Promise<void>;
  /** Moves to the newest packages, whatever that takes. */
  upgrade(): Promise<void>;

  cpuCount(): Promise<number>;
  /** Takes the root's own lock, which must come before any other. Call it first, if `use` is to run under locks. */
  prepare(): Promise<void>;
  /** Its files, until `stop`. That takes no container if the home has them. The requirements must have been planned. */
  read(requirements: Requirements): Promise<ReadableRoot>;
  /** Like `read`, and always with a container. */
  open(requirements: Requirements, view?: View): Promise<BuildRoot>;
  /** Does some work whose changes to the root itself need not last. */
  use<T>(requirements: Requirements, view: View, work: (root: BuildRoot) => Promise<T>): Promise<T>;
  /** Lets go of all containers. They can be opened again. */
  stop(): Promise<void>;
}

/** The files of a build root, with all of the packages of its plan. */
export interface ReadableRoot {
  readonly root: Root;
  readonly workspace: Workspace;
  readonly place: RootPlace;
  /** As it was when the files were handed over. */
  readonly plan: RootPlan;
  /** As the system itself says, whatever its image is. */
  readonly suite: string;
  readonly image: string;
  /** Its files, for an export. */
  readonly tree: FileTree;
  /** What OS targets see of it. */
  readonly os: OsRoot;
  readonly reads: RootReads;
  /** For a container that stands in for one of this root. Undefined is the engine's default. */
  network(): Promise<string | undefined>;
  /** A container with these files. It may have to be started. */
  container(): Promise<BuildRoot>;
}

/** A running container of a build root. */
export interface BuildRoot extends ReadableRoot {
  readonly running: RunningContainer;
  /** As it is after the hooks that have run. Only in the shared root can that differ. */
  planNow(): Promise<RootPlan>;
  readonly storage: Storage;
  /** Whether /tree has this build's own tree, and no mere copy of it. */
  keepsTree(build: string): boolean;
}
