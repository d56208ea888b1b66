import { realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { readAuthorityFile } from "../contents/authority-file.js";
import { architecture } from "../engine/architectures.js";
import { usageError } from "../failure.js";
import { installedPath } from "../installation.js";
import { readConfigFile } from "./config-file.js";
import { REPOSITORIES } from "./repositories.js";
import { type AllOptions, flagOf, OPTION_LIST, OPTIONS, type OptionsWithDefaults, variableOf } from "./table.js";
import { itemsIn, parseValue, type ValueType, wholeNumber } from "./value-types.js";

/** The value that each option has in the end, and the settings that only a variable can make. */
export interface Settings extends OptionsWithDefaults {
  /** The user's mkhere directory, by its real path; unset for the shipped one. */
  readonly recipes?: string;
  readonly home: string;
  /** The names in `--arch`. None stands for the engine's own. */
  readonly arches: readonly string[];
  /** Each `--tag`. */
  readonly tags: readonly string[];
  /** What `--engine` gives for a single `--arch`. */
  readonly chosenEngine?: string;
  /** The certificates of `--ca-certificates`, in PEM form. */
  readonly authorities: readonly string[];
  /** The caller's environment. */
  readonly variables: NodeJS.ProcessEnv;
  /** The lock file of the mkhere directory, whether it exists or not. */
  readonly lockFile?: string;
  readonly idleSeconds: number;
  readonly timeoutSeconds: number;
  readonly sourceDateEpoch?: number;
}

/** Up to the end of the year 9999, which is all that image formats can hold. */
const EPOCH: ValueType<number> = {
  ...wholeNumber(0, 253_402_300_799),
  remedy: "It is a whole number of seconds since 1970, not of milliseconds: `date +%s` prints one.",
};

/** Flag beats variable beats mkhere.json. */
export function settingsOf(options: AllOptions, variables: NodeJS.ProcessEnv, platform = process.platform): Settings {
  const recipes = recipesFolder(
    parseValue(OPTIONS.recipes.type, options.recipes || variables.MKHERE_RECIPES, "--recipes"),
  );
  const values = valuesOf(options, variables, recipes && join(recipes, "mkhere.json"));
  const arches = architecturesIn(values.arch);
  const arch = arches.join(",") || undefined;
  if (values.cachePush && !values.cache) {
    throw usageError("--cache-push needs a cache", "Name one with --cache REPOSITORY.");
  }
  const fromVariable = (name: string, type: ValueType<number>): number | undefined =>
    parseValue(type, variables[name] || undefined, name);
  return {
    ...values,
    arch,
    arches,
    tags: [values.tag ?? []].flat(),
    chosenEngine: engineFor(arch, values.engine),
    authorities: values.caCertificates.flatMap(readAuthorityFile),
    recipes,
    repositories: values.repositories && REPOSITORIES.relativeTo(recipes ?? ".", values.repositories),
    lockFile: recipes && join(recipes, "mkhere.lock"),
    variables,
    home: resolve(values.home ?? join(dataFolder(variables, platform), "mkhere")),
    idleSeconds: fromVariable("MKHERE_IDLE_SECONDS", wholeNumber(1)) ?? 600,
    timeoutSeconds: fromVariable("MKHERE_TIMEOUT", wholeNumber(1)) ?? 60,
    sourceDateEpoch: fromVariable("SOURCE_DATE_EPOCH", EPOCH),
  };
}

/** The upper options win. Lists add up, with the upper items last, where they win too; tags replace each other. */
export function overlayOptions(lower: AllOptions, upper: AllOptions): AllOptions {
  const options: Record<string, unknown> = { ...upper };
  for (const [name, below] of Object.entries(lower)) {
    const above = options[name];
    const addsUp = name !== "tag" && Array.isArray(below) && Array.isArray(above);
    options[name] = addsUp ? [...below, ...above] : (above ?? below);
  }
  return options;
}

function valuesOf(options: AllOptions, variables: NodeJS.ProcessEnv, configFile?: string): OptionsWithDefaults {
  const inFile = configFile ? readConfigFile(configFile) : {};
  const values: Record<string, unknown> = {};
  for (const [name, option] of OPTION_LIST) {
    const variable = variableOf(name, option);
    // Scripts pass on variables that may be empty, so for an option that has one, empty means unset.
    const flag = variable && options[name] === "" ? undefined : options[name];
    values[name] =
      parseValue(option.type, flag, flagOf(name)) ??
      (variable && parseValue(option.type, variables[variable] || undefined, variable)) ??
      parseValue(option.type, inFile[name], `"${name}"`, configFile) ??
      option.default;
  }
  return values as OptionsWithDefaults;
}

function dataFolder(env: NodeJS.ProcessEnv, platform: NodeJS.Platform): string {
  if (env.XDG_DATA_HOME && isAbsolute(env.XDG_DATA_HOME)) return env.XDG_DATA_HOME;
  return join(env.HOME || homedir(), platform === "darwin" ? "Library/Application Support" : ".local/share");
}

function recipesFolder(given: string | undefined): string | undefined {
  if (!given) return undefined;
  if (!statSync(given, { throwIfNoEntry: false })?.isDirectory()) {
    throw usageError(`the mkhere directory ${given} is not a folder`, "`mkhere init DIR` makes one.");
  }
  const folder = realpathSync(given);
  return folder === installedPath("recipes") ? undefined : folder;
}

/** The names in `--arch`, checked, each once. */
function architecturesIn(list: string | undefined): string[] {
  if (list === undefined) return [];
  const names = [...new Set(itemsIn(list))];
  // Commas alone name none, and are refused as an unknown name.
  if (names.length === 0) architecture(list);
  for (const name of names) architecture(name);
  return names;
}

/** The Docker context or URL that `--engine` gives for an architecture. Checks all items; the last one wins. */
function engineFor(arch: string | undefined, items: readonly string[]): string | undefined {
  const engines = items.map((item) => {
    const [, name, engine] = /^(\w+)=(.+)$/.exec(item) ?? [];
    if (name === undefined) {
      throw usageError(
        `--engine ${item} is not of the form ARCH=ENGINE`,
        "Give a Docker context or a URL, as in --engine arm64=ssh://builder.",
      );
    }
    architecture(name);
    return [name, engine] as const;
  });
  return new Map(engines).get(arch ?? "");
}
