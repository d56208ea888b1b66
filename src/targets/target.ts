import type { Writable } from "node:stream";
import type { Call } from "../call/call.js";
import type { Selection } from "../contents/selection.js";
import type { RootSpec } from "../debian/spec.js";
import type { ImageTest } from "../image-file/tests.js";
import { overlayOptions } from "../options/settings.js";
import type { AllOptions } from "../options/table.js";
import type { OsRoot } from "../os/os-target.js";
import type { Recipe } from "../recipe/recipe.js";
import type { ReadableRoot } from "../root/root.js";

export type Declaration = "dependencies" | "osdependencies" | "variants" | "flavours";

/** What a name on the command line stands for, in one build root. Subcommands know no more of it than this. */
export interface Target {
  readonly name: string;
  /** What `test` runs in its export, after the tests of its packages. */
  readonly tests?: readonly ImageTest[];
  /** Resolves no dependencies, so that a wrong variant or a missing recipe can still be looked into. */
  declared(what: Declaration): Promise<readonly string[]>;
  /** The recipes that it builds. */
  recipes(): Promise<readonly Recipe[]>;
  /** Those of its parts that export from Debian packages. */
  osParts(): Promise<readonly OsPart[]>;
  /** Undefined if its builds are up to date. */
  whyOutdated(): Promise<string | undefined>;
  /** The options that its files call for, such as a working directory. They replace those `below`, and give way to the user's. */
  defaults?(below: AllOptions): Promise<AllOptions>;
  /** Its files. The caller holds the read locks of `packages` for as long as it uses them. */
  select(read: () => Promise<ReadableRoot>): Promise<readonly Selection[]>;
  /** The subcommands that it adds. Only `word` is sure to be judged rightly; the others serve as suggestions. */
  ownSubcommands(word: string): Promise<readonly string[]>;
  runOwnSubcommand(word: string, output: Writable): Promise<void>;
}

/** Something that needs Debian packages in the root of an export, and may have to look into a root to know which. */
export interface OsPart {
  readonly name: string;
  /** All that its answers depend on, besides the root. */
  readonly key: unknown;
  /** Set for a recipe's `RUNTIME_PROGRAMS`: those of its packages that are known without looking. */
  readonly besideBuild?: readonly string[];
  packagesIn(open: () => Promise<OsRoot>): Promise<readonly string[]>;
  /** See `OsTarget`. */
  lookUp?(open: () => Promise<OsRoot>): Promise<void>;
}

/** One kind of target, such as recipes. */
export interface TargetKind {
  /** For `mkhere recipes`, and for suggestions. */
  names(call: Call): readonly string[];
  /** Undefined if it has none of that name. Touches neither the home nor the engine. */
  find(call: Call, name: string, root: RootSpec): Target | undefined;
}

export async function recipesOf(targets: readonly Target[]): Promise<Recipe[]> {
  const recipes: Recipe[] = [];
  for (const target of targets) recipes.push(...(await target.recipes()));
  return recipes;
}

/** What these targets add to the options `below`. */
export async function defaultsOf(targets: readonly Target[], below: AllOptions): Promise<AllOptions> {
  let own: AllOptions = {};
  for (const target of targets) own = overlayOptions(own, (await target.defaults?.(overlayOptions(below, own))) ?? {});
  return own;
}

/** Some targets, and the call and the root that they are for. */
export interface Scope {
  readonly call: Call;
  readonly targets: readonly Target[];
  readonly root: RootSpec;
}
