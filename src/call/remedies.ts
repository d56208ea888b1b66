// Makes messages true for one call. The code below words them for a plain command line and the default build root.
import { quote } from "shlex";
import type { RootSpec } from "../debian/spec.js";
import { MkhereError } from "../failure.js";
import type { ImageFile } from "../image-file/image-file.js";
import { OS_TARGET_KEYS } from "../image-file/keys.js";
import type { Settings } from "../options/settings.js";
import { type AllOptions, flagOf, OPTION_LIST, variableOf } from "../options/table.js";
import { type Choices, variableFor } from "../recipe/definition/choices.js";
import type { Reporter } from "../reporter.js";
import { INSTALL_FIRST } from "../wording.js";

const KEYS = new Map([
  ...Object.entries(OS_TARGET_KEYS).map(([key, target]) => [target, key] as const),
  ["oskernel", "kernel"],
  ["VARIANT_oskernel", "kernel.variant"],
  ["VERSION_oskernel", "kernel.version"],
]);
/** A word that is no part of a path. Quoted text matches as a whole, since it may be the user's own. */
const WORD = /`[^`]*`|(?<!\w)'[^']*'|"[^"]*"|(?<![\w/.=-]|[Pp]ass |as )--[a-z-]+|(?<![\w/.=-])\w+(?![\w/-]|\.\w)/g;

interface CallFacts {
  readonly settings: Settings;
  readonly choices: Choices;
  readonly rootSpec: RootSpec;
  readonly imageFile?: ImageFile;
}

export class Remedies {
  constructor(
    private readonly call: CallFacts,
    /** Those that the caller gave. */
    private readonly options: AllOptions,
  ) {}

  /** A line for a shell, which runs subcommands on a recipe as this call would: with its versions and variants, in its root. */
  commandFor(recipe: string, dependencies: readonly string[], subcommands: string): string {
    const { imageFile, choices, settings } = this.call;
    if (imageFile && !imageFile.path) return `${subcommands}, on the same definition`;
    const assignments = [recipe, ...dependencies].flatMap((name) =>
      (["version", "variant"] as const).flatMap((kind) => {
        const value = imageFile?.choices.get(name)?.[kind] === undefined && choices.of(name)[kind];
        return value ? [`${variableFor(kind.toUpperCase(), name)}=${quote(value)}`] : [];
      }),
    );
    const isPart = imageFile?.build?.name === recipe || imageFile?.parts.some(({ name }) => name === recipe);
    const targets = [imageFile?.word ?? [], isPart ? [] : recipe].flat().join(",");
    // Only a flag beats the file.
    const variant = isPart && settings.variant ? ["--variant", quote(settings.variant)] : [];
    const source = settings.source && choices.sources.has(recipe) ? ["--source", quote(settings.source)] : [];
    return [
      ...assignments,
      "mkhere",
      ...this.#flags(imageFile),
      ...variant,
      ...source,
      quote(targets),
      subcommands,
    ].join(" ");
  }

  reporter(inner: Reporter): Reporter {
    return {
      note: (message) => inner.note(this.#message(message)),
      warn: (message, remedy) => inner.warn(this.#message(message), remedy && this.#remedy(remedy)),
      step: (title, hook) => inner.step(title, hook),
    };
  }

  /** Changes the error itself, so that it keeps its type. */
  error(error: unknown): unknown {
    if (!(error instanceof MkhereError)) return error;
    return Object.assign(error, {
      message: this.#message(error.message),
      remedy: error.remedy && this.#remedy(error.remedy),
    });
  }

  /** The flags that choose this call's recipes, home and root, but for what `given` or `mkhere.json` says anyway. */
  #flags(given?: ImageFile): string[] {
    return OPTION_LIST.flatMap(([name, option]) => {
      const inFile = this.call.imageFile?.options[name] !== undefined;
      const isChosen =
        this.options[name] || (inFile ? !given : this.call.settings.variables[variableOf(name, option) ?? ""]);
      const value = this.call.settings[name];
      if (!option.selectsRoot || !isChosen || !value) return [];
      return [value].flat().flatMap((one) => (one === true ? [flagOf(name)] : [flagOf(name), quote(`${one}`)]));
    });
  }

  /** The lines after the first are what a program printed. */
  #message(text: string): string {
    return text.replace(/.*/, (line) => this.#withKeys(line));
  }

  #remedy(text: string): string {
    const withFlags = (command: string): string => [command, ...this.#flags()].join(" ");
    const { imageFile, rootSpec } = this.call;
    let install = withFlags(INSTALL_FIRST);
    let upgrade = withFlags("mkhere ospackages osupdate");
    if (rootSpec.isolated) install = "To have its package, add the target ospackages, with FLAVOUR_ospackages=PACKAGE.";
    if (rootSpec.lockFile || imageFile) upgrade = rootSpec.lockFile ? "update lock" : "update";
    return this.#withKeys(
      text
        .replace(INSTALL_FIRST, () => (imageFile ? "Name its package under packages." : install))
        .replace("the recipe's OS dependencies", (words) => (imageFile?.build ? "packages in build" : words))
        .replace("`mkhere ospackages osupdate`", () => `\`${upgrade}\``)
        .replace(/(?<=`)mkhere (doctor|root [\w ]+)(?=`)/g, withFlags),
    );
  }

  /** For an image file: its keys, in place of the targets, variables and flags that they stand for. */
  #withKeys(text: string): string {
    const { imageFile } = this.call;
    if (!imageFile) return text;
    const keys = new Map(KEYS);
    for (const [name, { imageKey, selectsRoot }] of OPTION_LIST) {
      // A suggested command may hold a flag that selects the root.
      const isKey = imageFile.options[name] !== undefined || !selectsRoot;
      if (imageKey && isKey && this.options[name] === undefined) keys.set(flagOf(name), `\`${imageKey}\``);
    }
    return text
      .replace(/\b(the os\w+(?: or os\w+)?) target\b/g, "$1 key")
      .replace(/\bFLAVOUR_(os\w+)=(\S+)/g, "$1: [$2]")
      .replace(WORD, (word) => keys.get(word) ?? word);
  }
}
