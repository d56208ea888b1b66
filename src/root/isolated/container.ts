import { chownSync, lstatSync, readdirSync, statSync } from "node:fs";
import { copyAptSources } from "../../apt/apt-container.js";
import type { Resolver } from "../../apt/resolver.js";
import { ownerLabels } from "../../container/labels.js";
import { startThrowAway, withThrowAwayContainer } from "../../container/launch.js";
import type { RunningContainer } from "../../container/running-container.js";
import { debsOf, type PackageLayer } from "../../debian/deb.js";
import type { Mount } from "../../engine/container.js";
import { ConnectionLost } from "../../engine/frames.js";
import { MkhereError } from "../../failure.js";
import { toText } from "../../fileset/paths.js";
import type { Storage } from "../../home/settings.js";
import { removePath } from "../../remove.js";
import { buildRootOf, suiteIn } from "../build-root.js";
import { lockOf, type RootPlace } from "../place.js";
import type { BuildRoot, Root, View } from "../root.js";
import { createVolumes, mountsForFetching, mountsOf, PIPES } from "../storage.js";
import { environmentOf } from "./environment.js";
import { aptAccessOf, checkVersions } from "./files.js";
import { HOST_NAME, imageFor, planOf, referenceOf } from "./image-names.js";

/** A recipe gets copies of these trees: a hook sees a tree with the owners that its build set, and may change it. */
const ORIGINAL_TREES = "/.mkhere/trees";

export interface IsolatedContainer {
  readonly buildRoot: BuildRoot;
  /** When this returns, the container changes no more files of the home. */
  tidyUp(): Promise<void>;
  remove(): Promise<void>;
}

export async function startContainer(
  root: Root,
  resolver: Resolver,
  layers: readonly PackageLayer[],
  view: View,
): Promise<IsolatedContainer> {
  const { workspace, spec } = root;
  const place = view.build ? root.placeOf(view.build) : root.place;
  const image = referenceOf(imageFor(layers, root));
  const ownTree = view.onCopyOfTree || view.fetchesWith ? undefined : view.build;
  const release = await workspace.locks.acquire([{ ...lockOf(place), shared: true }]);
  let running: RunningContainer | undefined;
  const remove = async (): Promise<void> => {
    await running?.remove();
    release();
  };
  try {
    const { storage, network } = await environmentOf(root, async () => image);
    const mounts = mountsFor(place, storage, view);
    await createVolumes(await workspace.engine(), place, mounts);
    const online = view.online && !workspace.settings.offline;
    const container = {
      purpose: root.place.name,
      image,
      arch: spec.arch,
      mounts,
      labels: ownerLabels(workspace.home, root.place.name),
      ...(online ? { network } : { network: "none", hostname: HOST_NAME }),
    };
    const started = await startThrowAway(workspace, container);
    running = started;
    const [osRelease, found] = await Promise.all([
      started.files.text("/usr/lib/os-release"),
      view.build || view.fetchesWith || online ? undefined : (await workspace.engine()).image(image),
      checkVersions(started.files, debsOf(layers), spec.arch),
      arrangeTrees(started, ownTree, view),
    ]);
    if (online && !root.from) await copyAptSources(root, started);
    const plan = planOf(layers, root);
    const facts = {
      root,
      place,
      running,
      plan,
      planNow: async () => plan,
      suite: suiteIn(osRelease) ?? spec.suite,
      storage,
      network: async () => network,
      image,
      fixedImage: found?.id,
      keepsTree: (build: string) => build === ownTree,
    };
    const buildRoot = buildRootOf(facts, aptAccessOf(root, resolver));
    const tidyUp = async (): Promise<void> => {
      const lost = await (ownTree ? removeOtherTrees(started, ownTree) : started.files.stat("/")).then(
        () => false,
        (error) => error instanceof ConnectionLost,
      );
      started.files.close();
      // A killed container leaves files owned by root, and a new one gives them to the user.
      if (lost && storage === "bind" && view.build)
        await withThrowAwayContainer(workspace, container, (again) => again.restoreOwnership()).catch(() => {});
    };
    return { buildRoot, tidyUp, remove };
  } catch (error) {
    await remove();
    throw error;
  }
}

/** A build's place has a /src, /dl, /build and /tree of its own, in which the folders of the view are mounted. */
function mountsFor(place: RootPlace, storage: Storage, view: View): Mount[] {
  const { home } = place;
  const bind = (source: string, target: string, readOnly: boolean): Mount => {
    // The engine would follow a link that a recipe left there to any folder of the host.
    if (lstatSync(source).isDirectory()) return { type: "bind", source, target, readOnly };
    throw new MkhereError(`${source} should be a folder, and is not`, "Remove it, and run the command again.");
  };
  const treesAt = (folder: string): Mount[] =>
    Object.entries(view.trees ?? {}).map(([name, source]) => bind(source, `${folder}/${name}`, true));
  if (!view.build) {
    if (storage === "volume") return [];
    // ownership.pl takes the owner of /src for the user.
    return [bind(place.have("empty"), "/src", true), bind(place.have("pipes"), PIPES, true), ...treesAt("/tree")];
  }
  place.have("records");
  const mounts = mountsOf(place, storage).filter(({ target }) => target !== "/tree" || !view.onCopyOfTree);
  if (storage === "bind") {
    const { downloads = [] } = view;
    // Root may work in another user's home.
    const { uid, gid } = statSync(home.have("src"));
    if (process.getuid?.() === 0) chownSync(place.path("src"), uid, gid);
    for (const entry of readdirSync(place.path("dl"), { withFileTypes: true })) {
      if (!entry.isDirectory() || !downloads.includes(entry.name)) removePath(place.path("dl", entry.name));
    }
    // The engine would make the mount points as root.
    for (const name of downloads) place.have("dl", name);
    mounts.push(
      ...downloads.map((name) => bind(home.have("dl", name), `/dl/${name}`, false)),
      ...treesAt(ORIGINAL_TREES),
    );
  }
  return view.fetchesWith ? mountsForFetching(mounts) : mounts;
}

/** Leaves in /tree only the build's own tree, fresh copies of those of the view, and their links. */
async function arrangeTrees(
  running: RunningContainer,
  ownTree: string | undefined,
  { links = {} }: View,
): Promise<void> {
  const { files } = running;
  if (ownTree) await removeOtherTrees(running, ownTree);
  const originals = (await files.list(ORIGINAL_TREES)).map((name) => `${ORIGINAL_TREES}/${name}`);
  if (originals.length > 0) {
    await files.run(["cp", "-a", "--reflink=auto", ...originals, "/tree"], "copy the trees of the dependencies");
  }
  for (const [name, target] of Object.entries(links)) await files.capture(["ln", "-sT", "--", target, `/tree/${name}`]);
}

async function removeOtherTrees({ files }: RunningContainer, build: string): Promise<void> {
  const others = (await files.list("/tree")).filter((name) => name !== build && name !== `.${build}.stamp`);
  if (others.length > 0)
    await files.run(["rm", "-rf", ...others.map((name) => `/tree/${toText(name)}`)], "empty /tree");
}
