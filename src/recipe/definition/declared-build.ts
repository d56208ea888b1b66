import type { Description } from "./description.js";

/** A recipe that is data, as `build:` in an image file is. */
export interface DeclaredBuild {
  readonly name: string;
  /** Where it was written, such as `api.yaml:1`. */
  readonly place: string;
  /** The image file, unless the data came from a program. */
  readonly file?: string;
  /** An absolute path. */
  readonly source: string;
  /** Normalised, and empty for the source's top. */
  readonly subdir: string;
  readonly only?: readonly string[];
  readonly style?: string;
  readonly packages: readonly string[];
  readonly run: readonly string[];
  /** Each a built path, and its place in the image. */
  readonly take: readonly (readonly [from: string, to: string])[];
  /** As for `--build-arg`. */
  readonly args: readonly string[];
  readonly secrets: readonly string[];
  readonly network: boolean;
  /** False if the image has no use for the style's interpreter, as when nginx serves what Node has built. */
  readonly wantsInterpreter: boolean;
}

/** The script of every recipe that has none of its own. It goes by the variables below. */
export const DECLARED_SCRIPT = "lib/mkhere/declared";

export function descriptionOf(build: DeclaredBuild): Description {
  return {
    version: "",
    defaultVersion: "",
    variant: "",
    defaultFlavour: "",
    dependencies: [],
    osDependencies: build.packages,
    runtimePrograms: "",
    getsConventions: true,
    sampleRun: "",
    variants: [],
    flavours: [],
    namedFlavours: [],
    hooks: [],
    style: build.style ?? "",
    subdir: build.subdir,
    hasOwnBuild: build.run.length > 0,
    source: { kind: "none" },
    sourceDir: "",
    updateText: "",
    gitUrl: "",
    needsNetwork: build.network || undefined,
    patches: `${build.name}.patches`,
    uses: [],
    volatile: false,
  };
}

/** Lists are numbered variables, so that the user's text never becomes part of a script. */
export function variablesOf(build: DeclaredBuild, { style, subdir }: Description): Record<string, string> {
  const { run, take, wantsInterpreter } = build;
  return Object.fromEntries([
    ["MKHERE_STYLE", style],
    ["MKHERE_SUBDIR", subdir],
    ...run.map((text, at) => [`MKHERE_RUN_${at}`, text]),
    ...take.flatMap(([from, to], at) => [
      [`MKHERE_BUILT_${at}`, from],
      [`MKHERE_PLACE_${at}`, to],
    ]),
    ...(wantsInterpreter ? [] : [["MKHERE_WITHOUT_INTERPRETER", "yes"]]),
  ]);
}
