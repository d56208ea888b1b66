import { fileIndex, wouldInstall } from "../apt/file-index.js";
import { availablePackages } from "../apt/install.js";
import type { RunningContainer } from "../container/running-container.js";
import { isLocalDeb, packageKeyOf } from "../os/dpkg/package-word.js";
import type { OsRoot } from "../os/os-target.js";
import { installedAs } from "./plan.js";
import { readThroughCache } from "./reads/read-cache.js";
import type { BuildRoot } from "./root.js";

/** How a kind of root answers what only apt's lists can. */
interface AptAccess extends Pick<OsRoot, "recall"> {
  withLists<T>(work: (apt: RunningContainer) => Promise<T>): Promise<T>;
}

export function buildRootOf(facts: Omit<BuildRoot, "workspace" | "tree" | "os">, apt: AptAccess): BuildRoot {
  const { root, place, running, plan, suite } = facts;
  const { files } = running;
  const buildRoot: BuildRoot = {
    ...facts,
    workspace: root.workspace,
    tree: {
      files,
      base: "",
      origin: { kind: "os" },
      cached: (key, work) => readThroughCache(buildRoot, [place.name, key], work),
    },
    os: {
      arch: place.arch,
      suite,
      files,
      imagePath: root.variables?.PATH?.split(":"),
      capture: (command) => files.capture(command),
      availablePackages: () => apt.withLists(availablePackages),
      wouldInstall: (packages) => apt.withLists((running) => wouldInstall(running, packages)),
      fileIndex: (paths) => apt.withLists((running) => fileIndex(running, paths)),
      recall: apt.recall,
      packageNamed: (word) => (isLocalDeb(word) ? (installedAs(plan, word)[0] ?? word) : packageKeyOf(word, plan.arch)),
    },
  };
  return buildRoot;
}

/** From the text of os-release. */
export function suiteIn(release: string): string | undefined {
  return /^VERSION_CODENAME="?([\w-]+)/m.exec(release)?.[1];
}
