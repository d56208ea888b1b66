import { createWriteStream, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { haveFiles } from "../../apt/download.js";
import { sendFiles } from "../../apt/send.js";
import { haveBase } from "../../container/image/base-image.js";
import { loadLayer } from "../../container/image/bootstrap.js";
import { withThrowAwayContainer } from "../../container/launch.js";
import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { type Deb, storedPathOf } from "../../debian/deb.js";
import { MkhereError } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import { foreignArchOf } from "../../os/dpkg/package-word.js";
import { during, type Step } from "../../reporter.js";
import { counted } from "../../wording.js";
import type { RootPlace } from "../place.js";
import type { Root } from "../root.js";
import { IMAGE_LABEL, markUsed, type RootImage, referenceOf } from "./image-names.js";

const DEBS = "/run/mkhere/debs";
/** As in images/Dockerfile. */
export const VARIABLES = ["DEBIAN_FRONTEND=noninteractive", "LANG=C.UTF-8", "TZ=UTC"];
/** Installation scripts and builds write the host name down, and the engine's default is random. */
export const HOST_NAME = "mkhere";

/** Makes the image and those below it, unless the engine has them. An image appears whole or not at all. */
export async function haveRootImage(root: Root, image: RootImage): Promise<void> {
  const { workspace, place } = root;
  const engine = await workspace.engine();
  if (!(await engine.image(referenceOf(image)))) {
    if (image.parent) await haveRootImage(root, image.parent);
    else if (root.from) throw new MkhereError(`${referenceOf(image)} was removed during this call`, "Run it again.");
    await haveFiles(root, image.layer.debs);
    await workspace.locks.holding([{ on: "the making of an isolated root", within: image.tag }], async () => {
      if (await engine.image(referenceOf(image))) return;
      await during(workspace.reporter, titleOf(image), (step) => make(workspace, place, image, step));
    });
  }
  markUsed(place, image);
}

function titleOf({ parent, layer: { debs, requested } }: RootImage): string {
  const hasToolchain = debs.some(({ name }) => name === "build-essential");
  const what = !parent ? "Debian's minimal system" : hasToolchain ? "the toolchain" : Object.keys(requested).join(" ");
  return `installing ${what} in an isolated root (${counted(debs.length, "package")}, once)`;
}

async function make(workspace: Workspace, place: RootPlace, image: RootImage, step: Step): Promise<void> {
  const { debs } = image.layer;
  const parent = image.parent ? referenceOf(image.parent) : await seed(workspace, place, image);
  const spec = { purpose: "install", image: parent, arch: place.arch, network: "none", hostname: HOST_NAME };
  await withThrowAwayContainer(workspace, spec, async (running) => {
    await sendDebs(running, debs);
    for (const arch of new Set(debs.flatMap(({ name }) => foreignArchOf(name, place.arch) ?? []))) {
      await running.files.run(["dpkg", "--add-architecture", arch], `add the architecture ${arch}`);
    }
    await running.must({ command: shellProgram("install-debs", DEBS) }, "install the packages of an isolated root", {
      step,
      remedy: "Packages are installed without a network, so one that downloads its files cannot be used.",
    });
    await (await workspace.engine()).commit(running.container.name, referenceOf(image), IMAGE_LABEL);
  });
  // Only its name goes: the layer is now the new image's.
  if (!image.parent) await (await workspace.engine()).removeUnusedImage(parent);
}

/** Returns an image in which the packages are unpacked but not installed. The base image only lends its tools. */
async function seed(workspace: Workspace, place: RootPlace, { tag, layer }: RootImage): Promise<string> {
  const reference = referenceOf({ tag: `${tag}-seed-${process.pid}` });
  const { image } = await haveBase(workspace, place.spec);
  const folder = mkdtempSync(join(workspace.home.have("tmp"), "seed-"));
  try {
    await withThrowAwayContainer(
      workspace,
      { purpose: "seed", image, arch: place.arch, network: "none" },
      async (base) => {
        await sendDebs(base, layer.debs);
        const tar = base.output({ command: shellProgram("seed-root", DEBS) }, "unpack Debian's minimal system");
        await pipeline(tar, createWriteStream(join(folder, "layer.tar")));
      },
    );
    await loadLayer(await workspace.engine(), folder, { arch: place.arch, tag: reference, variables: VARIABLES });
    return reference;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function sendDebs(running: RunningContainer, debs: readonly Deb[]): Promise<void> {
  const { home } = running.workspace;
  return sendFiles(
    running,
    DEBS,
    new Map(debs.map((deb) => [`${deb.name.replace(":", "_")}_.deb`, storedPathOf(home, deb)])),
  );
}
