import { statSync } from "node:fs";
import { SECRET } from "../contents/added.js";
import type { TreeSelection } from "../contents/selection.js";
import { MkhereError } from "../failure.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import type { FileTree } from "../fileset/file-tree.js";
import { type BytePath, toText } from "../fileset/paths.js";
import { entryOf, resolvePath } from "../fileset/resolve.js";
import type { BuildRoot } from "../root/root.js";
import { someOf } from "../wording.js";
import { whyOutdated } from "./build/freshness.js";
import { languageOf } from "./definition/styles.js";
import { flavourOf, HookOutput, runHook } from "./hooks/hook.js";
import { provideSource } from "./hooks/sources.js";
import { inRootOf } from "./hooks/view.js";
import { buildFolderLock, commandFor, type Recipe } from "./recipe.js";
import { type BuildRecord, type RecordedFile, readBuild, whyUnbuilt } from "./records/build-record.js";
import { withSource } from "./source/fetch.js";
import { warnOfSource } from "./source/review.js";
import { recordingTreeChanges } from "./tree/changes.js";
import { provideTrees } from "./tree/storage.js";
import { recipeTree } from "./tree/tree.js";

const EXPORT = /^app\/[^/]+\.(tar|oci|cpio)(\.gz|\.zst)?$/;
const LARGE_BYTES = 10e6;
const LONGEST_LISTING = 256 * 1024 * 1024;

/** Throws if the recipe is not built, and warns if its build is out of date. */
export async function requireBuild(recipe: Recipe, purpose: string): Promise<BuildRecord> {
  const build = recordOf(recipe, purpose);
  for (const one of [recipe, ...recipe.dependencies]) await warnOfSource(one);
  const reason = await whyOutdated(recipe);
  if (reason) {
    recipe.context.workspace.reporter.warn(
      `${recipe.name}: the build is out of date: ${reason}`,
      `Run: ${commandFor(recipe, "build")}`,
    );
  }
  return build;
}

/** The caller holds the read locks of the recipe and its dependencies for as long as it uses the result. */
export async function selectionOf(root: BuildRoot, recipe: Recipe): Promise<TreeSelection> {
  const build = await requireBuild(recipe, "exported");
  noteOldSetuidFiles(recipe, build);
  if (languageOf(recipe.description.style)) warnOfStrayFiles(recipe, build);
  const built = recipe.dependencies.map((one) => [one, recordOf(one, `used for ${recipe.name}`)] as const);
  await provideTrees(root, [recipe, ...recipe.dependencies]);
  const dependencies: FileTree[] = await Promise.all(built.map(([one, record]) => recipeTree(root, one, record)));
  const { hooks, namedFlavours } = recipe.description;
  // The hooks come first, since they may add files to the tree.
  const listed = hooks.includes("list") ? await linesOf(recipe, "list") : undefined;
  const ownNeeds = hooks.includes("oslibs") ? await ownNeedsOf(root, recipe) : undefined;
  // They may have run in another container.
  if (listed || ownNeeds) await provideTrees(root, [recipe]);
  return {
    kind: "tree",
    target: recipe.name,
    tree: await recipeTree(root, recipe, recordOf(recipe, "exported")),
    dependencies,
    flavour: flavourOf(recipe),
    listed,
    ownNeeds,
    conventions: recipe.description.getsConventions
      ? {
          declared: recipe.description.osDependencies.map(root.os.packageNamed),
          commands: root.root.from?.commands ?? [],
        }
      : undefined,
    sampleRun: recipe.description.sampleRun,
    namedFlavours: new Map(namedFlavours),
  };
}

/** The files of the build root that a recipe's own `do_oslibs` names, each with the links that lead to it. */
async function ownNeedsOf(root: BuildRoot, recipe: Recipe): Promise<FileSet> {
  const files = new Map<BytePath, Entry>();
  const reason = { how: `listed by the do_oslibs of ${recipe.name}` };
  for (const line of await linesOf(recipe, "oslibs")) {
    const found = await resolvePath(root.tree.files, `/${line}`);
    if (!found)
      throw new MkhereError(
        `${recipe.name}: do_oslibs names ${toText(line)}, which the build root lacks`,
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

/** Throws if the recipe is not built. */
export function recordOf(recipe: Recipe, purpose: string): BuildRecord {
  const build = readBuild(recipe);
  const unbuilt = whyUnbuilt(recipe, build);
  if (build && !unbuilt) return build;
  throw new MkhereError(`${recipe.name} cannot be ${purpose}: ${unbuilt}`, `Run: ${commandFor(recipe, "build")}`);
}

async function linesOf(recipe: Recipe, hook: string): Promise<BytePath[]> {
  const listing = new HookOutput(LONGEST_LISTING, `${recipe.name}: do_${hook}`);
  const onOutput = (bytes: Buffer): void => listing.add(bytes);
  const list = async (root: BuildRoot): Promise<void> => {
    await provideSource(root, recipe);
    await provideTrees(root, [recipe, ...recipe.dependencies]);
    const ownership = await recordingTreeChanges(root, recipe, "its listing hooks");
    await runHook(root.running, recipe, hook, { ...ownership, onOutput });
  };
  await withSource(recipe, [buildFolderLock(recipe)], () => inRootOf(recipe, [], list));
  const text = listing.bytes.toString("latin1");
  return text.split(text.includes("\0") ? "\0" : "\n").filter(Boolean);
}

/** /app has all of the project's folder, in which things get left by accident. */
function warnOfStrayFiles({ name, context }: Recipe, { files }: BuildRecord): void {
  const own = files.filter(([path]) => path.startsWith("app/") && !path.includes("/node_modules/"));
  const warn = (what: string, found: BuildRecord["files"]): void => {
    if (found.length === 0) return;
    context.workspace.reporter.warn(
      `${name}: its result has ${what}: ${someOf(found.map(([path]) => `/${toText(path)}`))}`,
      "Name each in .gitignore or .dockerignore. To ship one, give its place with --add.",
    );
  };
  warn(
    "what often holds secrets",
    own.filter(([path]) => SECRET.test(path)),
  );
  warn(
    "what looks like an earlier export",
    own.filter(([path, { size }]) => EXPORT.test(path) && size > LARGE_BYTES),
  );
}

/** The first release recorded a file as root's if the build had given it to the id of the host's user. */
function noteOldSetuidFiles(recipe: Recipe, { inputs, storage, files }: BuildRecord): void {
  const { home, reporter } = recipe.context.workspace;
  if ("revision" in inputs || storage !== "bind") return;
  const { uid: user, gid: group } = statSync(home.folder);
  if (user === 0 && group === 0) return;
  const runsAsRoot = ({ type, mode, uid, gid }: RecordedFile): boolean =>
    type === "file" && (((mode & 0o4000) !== 0 && uid === 0) || ((mode & 0o2000) !== 0 && gid === 0));
  const [path] = files.find(([, file]) => runsAsRoot(file)) ?? [];
  if (path === undefined) return;
  reporter.note(
    `${recipe.name}: ${toText(path)} runs as root or its group, but the older mkhere that built it could record the wrong owner. To be sure, run: ${commandFor(recipe, "touch build")}`,
  );
}
