import { statSync } from "node:fs";
import type { TreeSelection } from "../contents/selection.js";
import { MkhereError } from "../failure.js";
import { type BytePath, toText } from "../fileset/bytes.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import type { FileTree } from "../fileset/file-tree.js";
import { entryOf, resolvePath } from "../fileset/resolve.js";
import type { BuildRoot } from "../root/root.js";
import { whyOutdated } from "./build/freshness.js";
import { flavourOf, HookOutput, runHook } from "./hooks/hook.js";
import { provideSource } from "./hooks/sources.js";
import { inRootOf } from "./hooks/view.js";
import { buildFolderLock, commandFor, type Package, runtimeRequestOf } from "./recipe.js";
import { type BuildRecord, readBuild, whyUnbuilt } from "./records/build-record.js";
import { withSource } from "./source/fetch.js";
import { warnOfSource } from "./source/review.js";
import { recordingTreeChanges } from "./tree/changes.js";
import { provideTrees } from "./tree/storage.js";
import { recipeTree } from "./tree/tree.js";

const LONGEST_LISTING = 256 * 1024 * 1024;

/** Throws if the package is not built, and warns if its build is out of date. */
export async function requireBuild(pkg: Package, purpose: string): Promise<BuildRecord> {
  const build = recordOf(pkg, purpose);
  for (const one of [pkg, ...pkg.dependencies]) await warnOfSource(one);
  const reason = await whyOutdated(pkg);
  if (reason) {
    pkg.context.workspace.reporter.warn(
      `${pkg.name}: the build is out of date: ${reason}`,
      `Run: ${commandFor(pkg, "build")}`,
    );
  }
  return build;
}

/** The caller holds the read locks of the package and its dependencies for as long as it uses the result. */
export async function selectionOf(root: BuildRoot, pkg: Package): Promise<TreeSelection> {
  noteOldSetuidFiles(pkg, await requireBuild(pkg, "exported"));
  const built = pkg.dependencies.map((one) => [one, recordOf(one, `used for ${pkg.name}`)] as const);
  await provideTrees(root, [pkg, ...pkg.dependencies]);
  const dependencies: FileTree[] = await Promise.all(built.map(([one, record]) => recipeTree(root, one, record)));
  const { hooks, namedFlavours } = pkg.description;
  // The hooks come first, since they may add files to the tree.
  const listed = hooks.includes("list") ? await linesOf(pkg, "list") : undefined;
  const ownNeeds = hooks.includes("oslibs") ? await ownNeedsOf(root, pkg) : undefined;
  // They may have run in another container.
  if (listed || ownNeeds) await provideTrees(root, [pkg]);
  return {
    kind: "tree",
    target: pkg.name,
    tree: await recipeTree(root, pkg, recordOf(pkg, "exported")),
    dependencies,
    flavour: flavourOf(pkg),
    listed,
    ownNeeds,
    runtimeFiles: pkg.description.runtimePrograms
      ? async (exclude) => {
          const { selectPrograms } = await import("../os/programs/programs.js");
          return selectPrograms(root.os, runtimeRequestOf(pkg), exclude, root.workspace.reporter);
        }
      : undefined,
    sampleRun: pkg.description.sampleRun,
    namedFlavours: new Map(namedFlavours),
  };
}

/** The files of the build root that a recipe's own `do_oslibs` names, each with the links that lead to it. */
async function ownNeedsOf(root: BuildRoot, pkg: Package): Promise<FileSet> {
  const files = new Map<BytePath, Entry>();
  const reason = { how: `listed by the do_oslibs of ${pkg.name}` };
  for (const line of await linesOf(pkg, "oslibs")) {
    const found = await resolvePath(root.tree.files, `/${line}`);
    if (!found)
      throw new MkhereError(
        `${pkg.name}: do_oslibs names ${toText(line)}, which the build root lacks`,
        "Fix the recipe.",
      );
    for (const { path, metadata } of [...found.links, found]) {
      const tree = /^\/tree\/[^/]+(?=\/)/.exec(path)?.[0] ?? "";
      const entry = entryOf({ ...root.tree, base: tree }, path.slice(tree.length), metadata, reason);
      files.set(entry.path, tree ? { ...entry, uid: 0, gid: 0 } : entry);
    }
  }
  return files;
}

/** Throws if the package is not built. */
export function recordOf(pkg: Package, purpose: string): BuildRecord {
  const build = readBuild(pkg);
  const unbuilt = whyUnbuilt(pkg, build);
  if (build && !unbuilt) return build;
  throw new MkhereError(`${pkg.name} cannot be ${purpose}: ${unbuilt}`, `Run: ${commandFor(pkg, "build")}`);
}

async function linesOf(pkg: Package, hook: string): Promise<BytePath[]> {
  const listing = new HookOutput(LONGEST_LISTING, `${pkg.name}: do_${hook}`);
  const onOutput = (bytes: Buffer): void => listing.add(bytes);
  const list = async (root: BuildRoot): Promise<void> => {
    await provideSource(root, pkg);
    await provideTrees(root, [pkg, ...pkg.dependencies]);
    const ownership = await recordingTreeChanges(root, pkg, "its listing hooks");
    await runHook(root.running, pkg, hook, { ...ownership, onOutput });
  };
  await withSource(pkg, [buildFolderLock(pkg)], () => inRootOf(pkg, [], list));
  const text = listing.bytes.toString("latin1");
  return text.split(text.includes("\0") ? "\0" : "\n").filter(Boolean);
}

/** The first release recorded a file as root's if the build had given it to the id of the host's user. */
function noteOldSetuidFiles(pkg: Package, { inputs, storage, files }: BuildRecord): void {
  const { home, reporter } = pkg.context.workspace;
  if ("revision" in inputs || storage !== "bind") return;
  const { uid: user, gid: group } = statSync(home.folder);
  if (user === 0 && group === 0) return;
  const [path] =
    files.find(
      ([, { type, mode, uid, gid }]) => type === "file" && ((mode & 0o4000 && !uid) || (mode & 0o2000 && !gid)),
    ) ?? [];
  if (path === undefined) return;
  reporter.note(
    `${pkg.name}: ${toText(path)} runs as root or its group, but the older mkhere that built it could record the wrong owner. To be sure, run: ${commandFor(pkg, "touch build")}`,
  );
}
