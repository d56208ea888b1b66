import { basename, dirname, resolve } from "node:path";
import { readAuthorityFile } from "../contents/authority-file.js";
import { architecture } from "../engine/architectures.js";
import { MkhereError, usageError } from "../failure.js";
import { parseProcess } from "../oci/container/process.js";
import { checkTags } from "../oci/image/tag.js";
import { type AllOptions, flagOf, OPTIONS } from "../options/table.js";
import { PAIRS, parseValue } from "../options/value-types.js";
import type { Choice } from "../os/os-target.js";
import type { Choices } from "../recipe/definition/choices.js";
import type { DeclaredBuild } from "../recipe/definition/declared-build.js";
import { declaredBuildOf } from "./build.js";
import { type Reader, withExtended } from "./extends.js";
import { OS_TARGET_KEYS } from "./keys.js";
import { type Located, readYaml } from "./read-yaml.js";
import { type CheckedImage, imageSchema, OPTION_KEYS } from "./schema.js";
import { mismatchOf } from "./schema-errors.js";
import { programsForSystemd } from "./systemd.js";
import { type ImageTest, testOf } from "./tests.js";

/** An image file, or the same data from a program, after it has been checked. */
export interface ImageFile {
  /** The word that stands for it among the targets. */
  readonly word: string;
  /** The file's name without its ending, which also names the image. */
  readonly name: string;
  /** Unset for data from a program. */
  readonly path?: string;
  /** Paths among them are absolute. */
  readonly options: AllOptions;
  /** The targets that it consists of, in the order in which they are overlaid, each with its place in the file. */
  readonly parts: readonly { readonly name: string; readonly place: string }[];
  /** By target. */
  readonly choices: ReadonlyMap<string, Choice>;
  /** By recipe, the folder that it is built from. */
  readonly sources: Choices["sources"];
  /** It comes after the parts. */
  readonly build?: DeclaredBuild;
  readonly tests: readonly ImageTest[];
}

const TEXT_MAPS = ["args", ...OPTION_KEYS.flatMap(({ key, option }) => (option.type === PAIRS ? [key] : []))];

const READER: Reader = {
  read: (file) => readYaml(file, TEXT_MAPS),
  check: (image, folder) => void checked(image, folder, { mayBeEmpty: true }),
};

export function readImageFile(file: string): ImageFile {
  const name = basename(file).replace(/\.[^.]+$/, "");
  const image = withExtended(READER.read(file), [file], READER);
  return { word: file, name, path: resolve(file), ...checked(image, dirname(file), { name, path: resolve(file) }) };
}

/** Paths in it are relative to the current directory. */
export function imageFileOf(data: unknown): ImageFile {
  const image = withExtended({ data, placeOf: () => "the image's definition" }, [], READER);
  return { word: "image", name: "image", ...checked(image, ".") };
}

function checked(
  { data, placeOf }: Located,
  folder: string,
  { name = "image", path, mayBeEmpty }: { name?: string; path?: string; mayBeEmpty?: boolean } = {},
): Omit<ImageFile, "word" | "name"> {
  const result = imageSchema().safeParse(data ?? {});
  if (!result.success) {
    const { path, problem, remedy } = mismatchOf(result.error.issues, data);
    throw usageError(`${placeOf(path)}: ${problem}`, remedy);
  }
  const image = result.data;
  const cmdline = within(placeOf(["kernel", "cmdline"]), () =>
    parseValue(OPTIONS.cmdline.type, image.kernel?.cmdline, "cmdline"),
  );
  const options = { ...optionsOf(image, folder, placeOf), ...(cmdline !== undefined && { cmdline }) };
  const choices = new Map<string, Choice>();
  const sources: ImageFile["sources"] = new Map();
  const parts: { name: string; place: string }[] = [];
  const include = (name: string, choice: Choice, ...path: PropertyKey[]): void => {
    // `recipes` can name an OS target too.
    const earlier = Object.entries(choices.get(name) ?? {}).filter(([, value]) => value !== undefined);
    const [twice] = earlier.find(([kind]) => choice[kind as keyof Choice] !== undefined) ?? [];
    if (twice) throw usageError(`${placeOf(path)}: the ${twice} of ${name} is given twice`, "Give it once.");
    choices.set(name, { ...choice, ...Object.fromEntries(earlier) });
    parts.push({ name, place: placeOf(path) });
  };
  for (const [key, target] of Object.entries(OS_TARGET_KEYS)) {
    const implied = key === "programs" ? programsForSystemd(image) : [];
    const words = [...(image[key as keyof typeof OS_TARGET_KEYS] ?? []), ...implied];
    if (words.length > 0) include(target, { flavour: words.join("\n") }, key);
  }
  if (image.kernel) choices.set("oskernel", choiceOf(image.kernel));
  if (Array.isArray(image.recipes)) {
    for (const [at, name] of image.recipes.entries()) include(name, {}, "recipes", at);
  } else {
    for (const [name, given] of Object.entries(image.recipes ?? {})) {
      include(name, choiceOf(given), "recipes", name);
      const namedBy = `${placeOf(["recipes", name, "source"])}: source`;
      if (given?.source) sources.set(name, { path: resolve(folder, given.source), namedBy });
    }
  }
  const place = placeOf(["build"]);
  if (image.build === null) throw usageError(`${place}: build is empty`, "Name the program's folder, as in build: .");
  const command = `${options.entrypoint} ${options.cmd}`;
  const surroundings = { name, file: path, place, folder, command };
  const build = image.build === undefined ? undefined : declaredBuildOf(image.build, surroundings);
  if (parts.length === 0 && !build) {
    if (!options.add?.length && !options.from && !mayBeEmpty)
      throw usageError(`${placeOf([])}: it selects no files`, "Add a line such as: programs: [nginx]");
    // What added files need is looked for with the needs of some target.
    include(OS_TARGET_KEYS.files, { flavour: "" });
  }
  const tests = (image.test ?? []).map((test, at) => within(placeOf(["test", at]), () => testOf(test)));
  return { options, parts, choices, sources, build, tests };
}

function choiceOf(given: Partial<Record<"version" | "variant" | "flavour" | "flavor", string | null>> | null): Choice {
  const [version, variant, flavour] = [given?.version, given?.variant, given?.flavour ?? given?.flavor];
  return { version: version ?? undefined, variant: variant ?? undefined, flavour: flavour ?? undefined };
}

function optionsOf(image: CheckedImage, folder: string, placeOf: Located["placeOf"]): AllOptions {
  const options: Record<string, unknown> = {};
  for (const { key, name, option } of OPTION_KEYS) {
    within(placeOf([key]), () => {
      const given = (image as Record<string, unknown>)[key];
      // An empty list is plain enough, but a forgotten `user:` would mean root.
      if (given === null && option.type.placeholder && !option.type.repeats) {
        throw usageError(`${key} is empty`, "Give it a value, or remove the line.");
      }
      const value = parseValue(option.type, given, key);
      if (value === undefined) return;
      options[name] = option.type.relativeTo?.(folder, value) ?? value;
      checkEarly({ [name]: options[name] });
    }, [flagOf(name), key]);
  }
  return options;
}

/** These are checked where they are used too, but only here is the line known. */
function checkEarly(options: AllOptions): void {
  parseProcess(options);
  checkTags([options.tag ?? []].flat());
  for (const path of options.caCertificates ?? []) readAuthorityFile(path);
  for (const arch of options.arch?.split(",") ?? []) architecture(arch);
}

/** Puts the place before a refusal, and the key where it names the flag. */
function within<T>(place: string, work: () => T, [flag, key] = ["", ""]): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof MkhereError)) throw error;
    const reworded = (text: string): string => (flag ? text.replaceAll(flag, `${key}:`) : text);
    throw usageError(`${place}: ${reworded(error.message)}`, error.remedy && reworded(error.remedy));
  }
}
