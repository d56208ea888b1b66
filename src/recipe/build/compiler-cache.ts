import { shellProgram } from "../../container/programs.js";
import { fingerprint } from "../../digest.js";
import { messageOf } from "../../failure.js";
import { nameOf } from "../../fileset/paths.js";
import type { BuildRoot } from "../../root/root.js";
import { haveProgramIfOnline } from "../../root/tools.js";
import { languageOf } from "../definition/styles.js";
import type { Recipe } from "../recipe.js";
import { readBuild } from "../records/build-record.js";
import type { Inputs } from "../records/inputs.js";
import { EDITOR_FILE, type SourceListing } from "../snapshot/source.js";
import { sendFolder } from "../snapshot/transfer.js";

export interface CompilerCache {
  /** For images/programs/compiler-cache.sh. */
  readonly variables: Readonly<Record<string, string>>;
  /** Call it after the build. Returns why that must be done again, if ccache may have changed its result. */
  check(status: number, wasIncremental: boolean): Promise<string | undefined>;
}

/** In /build, since that outlasts an isolated container, and no other isolated recipe sees it. */
const PROGRAM_FOLDER = ".ccache";
const COMPILED_FILE = /\.(c|cc|cpp|cxx|c\+\+|C)$/;

/** Puts ccache into the root. Undefined if the build is to do without. */
export async function provideCompilerCache(
  { workspace, root, running }: BuildRoot,
  recipe: Recipe,
  inputs: Inputs,
  source: SourceListing,
): Promise<CompilerCache | undefined> {
  const megabytes = recipe.context.compilerCacheSize;
  // A do_update may leave the source packed, or in /dl.
  const mayCompile =
    recipe.description.source.kind === "hook" || [...source.keys()].some((one) => COMPILED_FILE.test(one));
  if (megabytes === 0 || !mayCompile || languageOf(recipe.description.style)) return undefined;
  const files = await haveProgramIfOnline(root, "ccache").catch((error) => {
    workspace.signal.throwIfAborted();
    workspace.reporter.note(`building without a compiler cache: ${messageOf(error).split("\n")[0]}`);
  });
  if (!files) return undefined;
  const stamp = fingerprint(files.map(({ path, size }) => [path, size]));
  await sendFolder(running, `/build/${PROGRAM_FOLDER}`, stamp, () => files, PROGRAM_FOLDER);
  const recipeDigest = fingerprint({ ...inputs.recipe, ...(inputs.variables && { "": inputs.variables }) });
  return {
    variables: {
      MKHERE_CCACHE_SIZE: `${megabytes}M`,
      MKHERE_CCACHE_RECIPE: recipeDigest,
      MKHERE_CCACHE_LAYOUT: layoutOf(recipe, inputs, source),
    },
    async check(status, wasIncremental) {
      const how = [`${status}`, recipeDigest, wasIncremental ? "incremental" : "clean"];
      const command = shellProgram("check-compiler-cache", recipe.buildFolder, recipe.sourceFolder, ...how);
      return (await running.files.run(command, "check the compiler cache")).toString().trim() || undefined;
    },
  };
}

/**
 * ccache goes by the headers that a compilation read, and would miss a new one that is now found first.
 * So its entries are also keyed by the names of all files that could be one, and by the toolchain.
 */
function layoutOf(recipe: Recipe, inputs: Inputs, source: SourceListing): string {
  const mayBeIncluded = (path: string): boolean => !COMPILED_FILE.test(path) && !EDITOR_FILE.test(nameOf(path));
  return fingerprint([
    inputs.packages,
    Object.entries(inputs.recipe).filter(([name]) => name !== `${recipe.name}.sh`),
    [...source.keys()].filter(mayBeIncluded),
    recipe.dependencies.map((one) => readBuild(one)?.files.map(([path]) => path)),
  ]);
}
