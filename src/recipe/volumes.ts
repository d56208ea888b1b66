import { createReadStream } from "node:fs";
import { writeOutput } from "../export/output.js";
import type { BuildRoot } from "../root/build-root.js";
import { shellProgram } from "../root/programs.js";
import { SOURCE_INLET } from "../root/storage.js";
import { type BuildRecord, readBuild, savedTreeOf } from "./build-record.js";
import type { Package } from "./package.js";
import { sourceDigest } from "./source/digest.js";
import { entriesOfHost, haveFolder, isAt, stampFileOf } from "./transfer.js";

// With volume storage the home stays the one true copy: these keep the volumes in step with it.

export async function provideSource(root: BuildRoot, { sourceFolder }: Package): Promise<void> {
  const { home } = root.workspace;
  const folder = home.have("src", sourceFolder);
  if (root.storage !== "volume") return;
  const stamp = sourceDigest(home, sourceFolder);
  await haveFolder(root.running, `${SOURCE_INLET}/${sourceFolder}`, stamp, () => entriesOfHost(folder));
}

export async function provideTrees({ storage, running }: BuildRoot, packages: readonly Package[]): Promise<void> {
  if (storage !== "volume") return;
  for (const pkg of packages) {
    const [folder, stamp] = [`/tree/${pkg.buildFolder}`, readBuild(pkg)?.treeDigest];
    if (stamp === undefined || (await isAt(running, folder, stamp))) continue;
    const input = createReadStream(savedTreeOf(pkg));
    await running.must({ command: shellProgram("receive", folder, stamp), input }, `restore the tree of ${pkg.name}`);
  }
}

export async function saveTree(root: BuildRoot, pkg: Package, { treeDigest }: BuildRecord): Promise<void> {
  if (root.storage !== "volume") return;
  const folder = `/tree/${pkg.buildFolder}`;
  const command = ["tar", "--create", "--sparse", "--directory", folder, "."];
  const archive = root.running.output({ command }, `save the tree of ${pkg.name}`);
  await writeOutput(archive, { kind: "file", path: savedTreeOf(pkg) }, root.workspace.signal);
  await root.running.files.run(["tee", stampFileOf(folder)], "stamp the tree", Buffer.from(treeDigest));
}

/** Before a build: if it is cut off, the volume no longer holds what the home has. */
export async function unstampTree({ storage, running }: BuildRoot, { buildFolder }: Package): Promise<void> {
  if (storage === "volume")
    await running.files.run(["rm", "-f", stampFileOf(`/tree/${buildFolder}`)], "unstamp the tree");
}
