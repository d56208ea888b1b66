import { fileIndex, wouldInstall } from "../apt/file-index.js";
import { availablePackages } from "../apt/install.js";
import type { RunningContainer } from "../container/running-container.js";
import type { FileReader } from "../fileset/file-tree.js";
import { isLocalDeb, packageKeyOf } from "../os/dpkg/package-word.js";
import type { OsRoot } from "../os/os-target.js";
import { installedAs } from "./plan.js";
import { readsOfContainer } from "./reads/container-reads.js";
import { readThroughCache } from "./reads/read-cache.js";
import type { BuildRoot, ReadableRoot } from "./root.js";

/** How a kind of root answers what only apt's lists can. */
export interface AptAccess extends Pick<OsRoot, "recall"> {
  withLists<T>(work: (apt: RunningContainer) => Promise<T>): Promise<T>;
}

type Derived = "workspace" | "tree" | "os";

interface ContainerFacts extends Omit<BuildRoot, Derived | "reads" | "container"> {
  /** The engine's id of its image, if the container is only read from, and so has exactly that image's files. */
  readonly fixedImage?: string;
}

export function buildRootOf(facts: ContainerFacts, apt: AptAccess): BuildRoot {
  const reads = readsOfContainer(() => buildRoot, facts.fixedImage);
  const readable = readableRootOf({ ...facts, reads, container: async () => buildRoot }, facts.running.files, apt);
  const buildRoot: BuildRoot = { ...facts, ...readable };
  return buildRoot;
}

export function readableRootOf(facts: Omit<ReadableRoot, Derived>, files: FileReader, apt: AptAccess): ReadableRoot {
  const { root, place, plan, suite, reads, container } = facts;
  const { workspace } = root;
  return {
    ...facts,
    workspace,
    tree: {
      files,
      base: "",
      origin: { kind: "os" },
      cached: (key, work) => readThroughCache(workspace.home, reads, [place.name, key], work),
    },
    os: {
      arch: place.arch,
      suite,
      files,
      imagePath: root.variables?.PATH?.split(":"),
      capture: async (command) => (await container()).running.files.capture(command),
      availablePackages: () => apt.withLists(availablePackages),
      wouldInstall: (names) => apt.withLists((running) => wouldInstall(running, names)),
      fileIndex: (paths) => apt.withLists((running) => fileIndex(running, paths)),
      recall: apt.recall,
      packageNamed: (word) => (isLocalDeb(word) ? (installedAs(plan, word)[0] ?? word) : packageKeyOf(word, plan.arch)),
    },
  };
}

/** From the text of os-release. */
export function suiteIn(release: string): string | undefined {
  return /^VERSION_CODENAME="?([\w-]+)/m.exec(release)?.[1];
}
