import { basename, dirname, resolve } from "node:path";
import { readAuthorityFile } from "../contents/authority-file.js";
import { architecture } from "../engine/architectures.js";
import { MkhereError, usageError } from "../failure.js";
import { parseProcess } from "../oci/container/process.js";
import { checkTags } from "../oci/image/tag.js";
import { type AllOptions, flagOf, OPTIONS } from "../options/table.js";
import { PAIRS, parseValue } from "../options/value-types.js";
import type { DeclaredBuild } from "../recipe/definition/declared-build.js";
import { declaredBuildOf } from "./build.js";
import { type Reader, withExtended } from "./extends.js";
import { OS_TARGET_KEYS } from "./keys.js";
import { type Parts, partsOf } from "./parts.js";
import { type Located, readYaml } from "./read-yaml.js";
import { type CheckedImage, imageSchema, OPTION_KEYS } from "./schema.js";
import { mismatchOf } from "./schema-errors.js";
import { type ImageTest, testOf } from "./tests.js";

/** An image file, or the same data from a program, after it has been checked. */
export interface ImageFile extends Parts {
  /** The word that stands for it among the targets. */
  readonly word: string;
  /** The file's name without its ending, which also names the image. */
  readonly name: string;
  /** Unset for data from a program. */
  readonly path?: string;
  /** Paths among them are absolute. */
  readonly options: AllOptions;
  /** It comes after the parts. */
  readonly build?: DeclaredBuild;
  readonly tests: readonly ImageTest[];
}

const TEXT_MAPS = ["args", ...OPTION_KEYS.flatMap(({ key, option }) => (option.type === PAIRS ? [key] : []))];

const READER: Reader = {
  read: (file) => readYaml(file, TEXT_MAPS),
  check: (image, folder) => void checked(image, folder, { name: "image" }),
};

export function readImageFile(file: string): ImageFile {
  const name = basename(file).replace(/\.[^.]+$/, "");
  const image = withExtended(READER.read(file), [file], READER);
  return whole(image, dirname(file), file, { name, path: resolve(file) });
}

/** Paths in it are relative to the current directory. */
export function imageFileOf(data: unknown): ImageFile {
  const image = withExtended({ data, placeOf: () => "the image's definition" }, [], READER);
  return whole(image, ".", "image", { name: "image" });
}

type Naming = Pick<ImageFile, "name" | "path">;

/** Unlike a file that is only extended, it must select something. */
function whole(image: Located, folder: string, word: string, naming: Naming): ImageFile {
  const file = { word, ...naming, ...checked(image, folder, naming) };
  if (file.parts.length > 0 || file.build) return file;
  const place = image.placeOf([]);
  if (!file.options.add?.length && !file.options.from) {
    throw usageError(`${place}: it selects no files`, "Add a line such as: programs: [nginx]");
  }
  // What added files need is looked for with the needs of some target.
  const name = OS_TARGET_KEYS.files;
  return { ...file, parts: [{ name, place }], choices: new Map(file.choices).set(name, { flavour: "" }) };
}

function checked({ data, placeOf }: Located, folder: string, naming: Naming): Omit<ImageFile, "word" | "name"> {
  const result = imageSchema().safeParse(data ?? {});
  if (!result.success) {
    const { path, problem, remedy } = mismatchOf(result.error.issues, data);
    throw usageError(`${placeOf(path)}: ${problem}`, remedy);
  }
  const image = result.data;
  const options = optionsOf(image, folder, placeOf);
  const place = placeOf(["build"]);
  if (image.build === null) throw usageError(`${place}: build is empty`, "Name the program's folder, as in build: .");
  const command = `${options.entrypoint} ${options.cmd}`;
  const surroundings = { name: naming.name, file: naming.path, place, folder, command };
  return {
    options,
    ...partsOf(image, folder, placeOf),
    build: image.build === undefined ? undefined : declaredBuildOf(image.build, surroundings),
    tests: (image.test ?? []).map((test, at) => within(placeOf(["test", at]), () => testOf(test))),
  };
}

function optionsOf(image: CheckedImage, folder: string, placeOf: Located["placeOf"]): AllOptions {
  const options: Record<string, unknown> = {};
  for (const { key, name, option } of OPTION_KEYS) {
    const given = (image as Record<string, unknown>)[key];
    const read = (): void => {
      // An empty list is plain enough, but a forgotten `user:` would mean root.
      if (given === null && option.type.placeholder && !option.type.repeats) {
        throw usageError(`${key} is empty`, "Give it a value, or remove the line.");
      }
      const value = parseValue(option.type, given, key);
      if (value === undefined) return;
      options[name] = option.type.relativeTo?.(folder, value) ?? value;
      checkEarly({ [name]: options[name] });
    };
    within(placeOf([key]), read, (text) => text.replaceAll(flagOf(name), `${key}:`));
  }
  const readCmdline = () => parseValue(OPTIONS.cmdline.type, image.kernel?.cmdline, "cmdline");
  const cmdline = within(placeOf(["kernel", "cmdline"]), readCmdline);
  if (cmdline !== undefined) options.cmdline = cmdline;
  return options;
}

/** These are checked where they are used too, but only here is the line known. */
function checkEarly(options: AllOptions): void {
  parseProcess(options);
  checkTags([options.tag ?? []].flat());
  for (const path of options.caCertificates ?? []) readAuthorityFile(path);
  for (const arch of options.arch?.split(",") ?? []) architecture(arch);
}

/** Puts the place before a refusal. */
function within<T>(place: string, work: () => T, reworded = (text: string) => text): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof MkhereError)) throw error;
    throw usageError(`${place}: ${reworded(error.message)}`, error.remedy && reworded(error.remedy));
  }
}
