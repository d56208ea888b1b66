import { posix } from "node:path";
import { MkhereError } from "../../failure.js";
import { remembered } from "../../fileset/memo.js";

/** What a recipe declares, for one choice of version and variant. */
export interface Description {
  /** This and the next three are empty if the recipe has none. */
  readonly version: string;
  readonly defaultVersion: string;
  readonly variant: string;
  readonly defaultFlavour: string;
  readonly dependencies: readonly string[];
  readonly osDependencies: readonly string[];
  /** Words as for `osprograms`. */
  readonly runtimePrograms: string;
  /** Its native code gets what `osprograms` gives by convention, and copies of it for another CPU or libc are no error. */
  readonly getsConventions?: boolean;
  /** Shell text to trace. */
  readonly sampleRun: string;
  readonly variants: readonly string[];
  /** What its `do_flavours` lists. */
  readonly flavours: readonly string[];
  readonly namedFlavours: readonly (readonly [name: string, globs: readonly string[]])[];
  /** The `do_xxx` functions that it defines itself, as `xxx`. */
  readonly hooks: readonly string[];
  /** A key of `STYLES`, or empty. */
  readonly style: string;
  /** Where in the source the project is: `SOURCE_SUBDIR`, normalised. */
  readonly subdir: string;
  /** Whether it says itself how to build, with a hook or with `run`. */
  readonly hasOwnBuild: boolean;
  readonly source: DeclaredSource;
  /** `SOURCE_DIR`, relative to the mkhere directory. An older recipe may have a variable of its own by that name. */
  readonly sourceDir: string;
  /** The text of its own `do_update`, with the functions and variables that this uses. */
  readonly updateText: string;
  /** `GIT_URL`, which a recipe with its own `do_update` may set too. */
  readonly gitUrl: string;
  /** `NEEDS_NETWORK=yes`: its hooks keep the network in an isolated root. */
  readonly needsNetwork?: boolean;
  /** The folder of its patches, relative to the mkhere directory. */
  readonly patches: string;
  /** The files of the mkhere directory that it sourced. */
  readonly uses: readonly string[];
  /** Whether these declarations may depend on more than the recipe's text, so that they cannot be cached. */
  readonly volatile: boolean;
}

export type DeclaredSource =
  | { readonly kind: "none" | "hook" }
  | { readonly kind: "git"; readonly url: string }
  | { readonly kind: "tarball"; readonly url: string; readonly sha256: string }
  | { readonly kind: "debian"; readonly name: string; readonly patched: boolean }
  | FolderSource;

/** A folder of the user's, by its real path. */
export interface FolderSource {
  readonly kind: "folder";
  readonly path: string;
  /** Globs that narrow what is read. */
  readonly only?: readonly string[];
}

/** Whether it is fetched into the home. */
export function isFetchable({ kind }: DeclaredSource): boolean {
  return kind !== "none" && kind !== "folder";
}

const IN_DIRECTORY = /^(?:\/mkhere|\/run\/mkhere\/directories\/\w+)\/+/;

/** Reads the report of recipes/lib/mkhere/describe. Undefined if the recipe never got that far. */
export function parseDescription(recipe: string, report: string): Description | undefined {
  const values = new Map<string, string[]>();
  const fields = report.split("\0");
  for (let at = 0; at + 1 < fields.length; at += 2) {
    // The first key follows whatever the recipe printed before it sourced lib/stdlib.
    const key = at === 0 ? "uses" : (fields[at] ?? "");
    const value = fields[at + 1] ?? "";
    remembered(values, key, () => []).push(value);
  }
  if (!values.has("end")) return undefined;
  const all = (key: string): string[] => [...new Set(values.get(key))];
  const one = (key: string): string => all(key)[0] ?? "";
  const words = (text: string): string[] => [...new Set(text.split(/\s+/).filter(Boolean))];
  const hooks = all("hook").flatMap((name) => (name.startsWith("do_") ? [name.slice(3)] : []));
  return {
    version: one("VERSION"),
    defaultVersion: one("default-version"),
    variant: one("VARIANT"),
    defaultFlavour: one("FLAVOUR"),
    dependencies: words(one("dependencies")),
    osDependencies: words(one("osdependencies")),
    runtimePrograms: one("RUNTIME_PROGRAMS").trim(),
    sampleRun: one("SAMPLE_RUN").trim(),
    variants: words(one("variants")),
    flavours: words(one("flavours")),
    namedFlavours: all("flavour").map((lines) => [lines.split("\n")[0] ?? "", lines.split("\n").slice(1)]),
    hooks,
    style: one("style"),
    subdir: posix.join("/", one("SOURCE_SUBDIR")).replace(/^\/|\/$/g, ""),
    hasOwnBuild: all("hook").some((name) => /^do(_build2?|2_build)$/.test(name)),
    source: hooks.includes("update") ? { kind: "hook" } : declaredSource(recipe, one),
    sourceDir: one("SOURCE_DIR").replace(/^(\/mkhere|\/run\/mkhere\/directories\/\w+)(?=\/|$)/, "."),
    updateText: one("update").replace(/\/run\/mkhere\/directories\/\w+/g, "/mkhere"),
    gitUrl: one("GIT_URL").replace(IN_DIRECTORY, "./"),
    needsNetwork: /^(yes|true|1)$/i.test(one("NEEDS_NETWORK")) || undefined,
    patches: besideRecipe(one("PATCHES")) || `${recipe}.patches`,
    uses: all("uses").flatMap((path) => (IN_DIRECTORY.test(path) ? [besideRecipe(path)] : [])),
    volatile: values.has("volatile"),
  };
}

/** Turns `$(dirname "$0")/name` into `name`, which means the same on the host. */
function besideRecipe(path: string): string {
  return path.replace(IN_DIRECTORY, "").replace(/^(\.\/)+|\/+$/g, "");
}

function declaredSource(recipe: string, setting: (variable: string) => string): DeclaredSource {
  const declared = ["GIT_URL", "TARBALL_URL", "DEBIAN_SOURCE"].filter(setting);
  const wrong = (problem: string, remedy: string): MkhereError => new MkhereError(`${recipe}: ${problem}`, remedy);
  if (declared.length > 1) throw wrong(`it sets both ${declared.join(" and ")}`, "A recipe has one source: keep one.");
  if (setting("GIT_URL")) return { kind: "git", url: setting("GIT_URL").replace(IN_DIRECTORY, "./") };
  if (setting("needs-git-url"))
    throw wrong("it sources lib/toolgit but sets no GIT_URL", "Set it, or define do_update.");
  if (setting("TARBALL_URL")) {
    const sha256 = setting("TARBALL_SHA256").trim().toLowerCase();
    if (/^[0-9a-f]{64}$/.test(sha256)) return { kind: "tarball", url: besideRecipe(setting("TARBALL_URL")), sha256 };
    throw wrong("TARBALL_SHA256 is not a SHA-256", "Set it to the 64 digits that sha256sum prints for the tarball.");
  }
  const name = setting("DEBIAN_SOURCE");
  if (name === "") return { kind: "none" };
  if (/^[a-z0-9][a-z0-9+.-]+$/.test(name)) return { kind: "debian", name, patched: setting("DEBIAN_PATCHES") !== "no" };
  throw wrong(`"${name}" cannot be the name of a Debian source package`, "Put a version in default_VERSION.");
}
