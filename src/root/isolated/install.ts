// The ways in which an engine gets an isolated root's image: by installing its packages, or from a saved layer.

import { randomBytes } from "node:crypto";
import { sendFiles } from "../../apt/send.js";
import { haveBase } from "../../container/image/base-image.js";
import { flatten, loadLayer } from "../../container/image/load-layer.js";
import { startThrowAway, withBareContainer } from "../../container/launch.js";
import { perlProgram, shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { storedPathOf } from "../../debian/deb.js";
import { COMMAND_PATH, ENGINE_FILES } from "../../fileset/container-paths.js";
import { foreignArchOf } from "../../os/dpkg/package-word.js";
import type { Step } from "../../reporter.js";
import { UNPACK } from "../copy/copy.js";
import type { Root } from "../root.js";
import { captureLayer, stampsOfAllFiles } from "../saved/capture.js";
import type { SavedLayer } from "../saved/layer.js";
import type { LayerStore } from "../saved/store.js";
import { HOST_NAME, IMAGE_LABEL, type RootImage, referenceOf, VARIABLES } from "./image-names.js";

const DEBS = "/run/mkhere/debs";
const IN_MEMORY = "/run/mkhere/memory";
const SEED = "/.mkhere/seed";
const LONGEST_FLATTENING_SECONDS = 1800;

export interface Installation {
  readonly root: Root;
  readonly image: RootImage;
  readonly store: LayerStore;
  readonly step: Step;
  /** Called once the home has the layer, if it keeps it. The engine gets the image after that. */
  onSaved(): void;
}

/** The base image only lends its tools: the packages are unpacked over its files, and then installed. */
export async function installMinimalSystem(installation: Installation): Promise<void> {
  const { root, image, store, onSaved } = installation;
  await withBaseWithoutVolumes(root, (base) =>
    withContainerOf(root, base, async (running) => {
      const debs = `${IN_MEMORY}/debs`;
      const purpose = "unpack Debian's minimal system";
      await sendDebs(running, image);
      await running.must({ command: perlProgram("expand-debs", DEBS, debs) }, purpose);
      await running.must({ command: shellProgram("seed-root", debs, SEED) }, purpose);
      await running.files.run(perlProgram("replace-root", SEED, "/run/mkhere", ...ENGINE_FILES), purpose);
      const variables = [`PATH=${COMMAND_PATH.join(":")}`, "HOME=/root", `HOSTNAME=${HOST_NAME}`, ...VARIABLES];
      await installDebs(running, installation, ["env", "-i", ...variables], debs);

      const captured = await captureLayer(running);
      const layer = await store.add(image.tag, captured.tar, captured);
      onSaved();
      await restore(root, image, layer).finally(() => layer.close());
    }),
  );
}

/** The engine must have the image's parent. */
export async function installOnTop(installation: Installation, parent: RootImage): Promise<void> {
  const { root, image, store, onSaved } = installation;
  const isKept = store.mostLayerBytes > 0;
  await withContainerOf(root, referenceOf(parent), async (running) => {
    const [before] = await Promise.all([isKept ? stampsOfAllFiles(running) : undefined, sendDebs(running, image)]);
    for (const arch of new Set(image.layer.debs.flatMap(({ name }) => foreignArchOf(name, root.spec.arch) ?? []))) {
      await running.files.run(["dpkg", "--add-architecture", arch], `add the architecture ${arch}`);
    }
    await installDebs(running, installation, [], DEBS);
    if (isKept) await store.keep(image.tag, await captureLayer(running, before));
    onSaved();
    await commit(running, image);
  });
}

/** Unless the layer is a whole one, the engine must have the image's parent. */
export async function restore(root: Root, image: RootImage, layer: SavedLayer): Promise<void> {
  const { digest, size, isWhole } = layer.index;
  if (isWhole || !image.parent) {
    const made = {
      arch: root.spec.arch,
      tag: referenceOf(image),
      variables: VARIABLES,
      labels: { [IMAGE_LABEL]: "1" },
    };
    return loadLayer(await root.workspace.engine(), { digest, size, chunks: () => layer.chunks() }, made);
  }
  await withContainerOf(root, referenceOf(image.parent), async (running) => {
    await running.must({ command: UNPACK, input: layer.chunks() }, "unpack a saved root");
    await commit(running, image);
  });
}

/** For an image that the engine has, but that this home did not install. */
export async function saveFromEngine(root: Root, image: RootImage, store: LayerStore): Promise<void> {
  await withContainerOf(root, referenceOf(image), async (running) =>
    store.keep(image.tag, await captureLayer(running)),
  );
}

async function withContainerOf(
  { workspace, spec }: Root,
  image: string,
  work: (running: RunningContainer) => Promise<void>,
): Promise<void> {
  const running = await startThrowAway(workspace, {
    purpose: "install",
    image,
    arch: spec.arch,
    tmpfs: IN_MEMORY,
    network: "none",
    hostname: HOST_NAME,
  });
  try {
    await work(running);
  } finally {
    // The engine first writes all of its files to the disk, and only the end of the call need wait for that.
    const removal = running.remove();
    workspace.atEnd(() => removal);
  }
}

/** What is installed into a volume would not be among the container's files. */
async function withBaseWithoutVolumes(root: Root, work: (image: string) => Promise<void>): Promise<void> {
  const { workspace, spec } = root;
  const { image, arch } = await haveBase(workspace, spec);
  const engine = await workspace.engine();
  if (Object.keys((await engine.image(image))?.config.Volumes ?? {}).length === 0) return work(image);
  const tag = referenceOf({ tag: `base-${randomBytes(6).toString("hex")}` });
  await withBareContainer(
    engine,
    { purpose: "flatten", image, arch, network: "none" },
    (container) => flatten(workspace, container, { arch, tag }),
    LONGEST_FLATTENING_SECONDS,
  );
  await work(tag).finally(() => engine.removeImage(tag));
}

function sendDebs(running: RunningContainer, { layer }: RootImage): Promise<void> {
  const { home } = running.workspace;
  const files = layer.debs.map((deb) => [`${deb.name.replace(":", "_")}_.deb`, storedPathOf(home, deb)] as const);
  return sendFiles(running, DEBS, new Map(files));
}

function installDebs(running: RunningContainer, { step }: Installation, prefix: string[], debs: string): Promise<void> {
  const command = [...prefix, ...shellProgram("install-debs", debs, IN_MEMORY)];
  const remedy = "Packages are installed without a network, so one that downloads its files cannot be used.";
  return running.must({ command }, "install the packages of an isolated root", { step, remedy });
}

async function commit({ workspace, container }: RunningContainer, image: RootImage): Promise<void> {
  await (await workspace.engine()).commit(container.name, referenceOf(image), IMAGE_LABEL);
}
