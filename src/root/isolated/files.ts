// An isolated root's files, whether they are read from its saved layers or in a container.

import type { Resolver } from "../../apt/resolver.js";
import { type Deb, debsOf, type PackageLayer } from "../../debian/deb.js";
import { MkhereError } from "../../failure.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { packageKeyOf } from "../../os/dpkg/package-word.js";
import { type AptAccess, readableRootOf, suiteIn } from "../build-root.js";
import type { BuildRoot, ReadableRoot, Root } from "../root.js";
import type { SavedFiles } from "../saved/files.js";
import { imageFor, planOf, referenceOf } from "./image-names.js";

const MOST_TEXT_BYTES = 64 * 1024 * 1024;
const INSTALLED = /^Package: (.+)\n(?:.+\n)*?Architecture: (.+)\n(?:.+\n)*?Version: (.+)/gm;

export async function savedRootOf(
  root: Root,
  resolver: Resolver,
  layers: readonly PackageLayer[],
  files: SavedFiles,
  container: () => Promise<BuildRoot>,
): Promise<ReadableRoot> {
  await checkVersions(files, debsOf(layers), root.spec.arch);
  const facts = {
    root,
    place: root.place,
    plan: planOf(layers, root),
    suite: suiteIn(await textOf(files, "/usr/lib/os-release")) ?? root.spec.suite,
    image: referenceOf(imageFor(layers, root)),
    reads: files,
    container,
    async network() {
      const { environmentOf } = await import("./environment.js");
      return (await environmentOf(root, async () => (await container()).image)).network;
    },
  };
  return readableRootOf(facts, files, aptAccessOf(root, resolver));
}

export function aptAccessOf(root: Root, resolver: Resolver): AptAccess {
  return {
    withLists: async (work) => (await import("../../apt/apt-container.js")).withPackageLists(root, work),
    recall: (...question) => resolver.recall(...question),
  };
}

/** An image goes by its files' hashes, and a lock file that was edited or badly merged can give one another's version. */
export async function checkVersions(files: FileReader, debs: readonly Deb[], rootArch: string): Promise<void> {
  const installed = new Set<string>();
  for (const [, name, arch, version] of (await textOf(files, "/var/lib/dpkg/status")).matchAll(INSTALLED)) {
    installed.add(`${packageKeyOf(`${name}:${arch}`, rootArch)} ${version}`);
  }
  const wrong = debs.find(({ name, version }) => !installed.has(`${name} ${version}`));
  if (!wrong) return;
  throw new MkhereError(
    `${wrong.path} did not install ${wrong.name} ${wrong.version}`,
    "If there is a lock file, run `update lock`.",
  );
}

async function textOf(files: FileReader, path: string): Promise<string> {
  return (await files.read(path, 0, MOST_TEXT_BYTES)).toString();
}
