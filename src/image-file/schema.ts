import * as z from "zod/mini";
import { closedObject, converted, scalar } from "../options/schemas.js";
import { OPTION_LIST, type OPTIONS } from "../options/table.js";
import { buildSchema } from "./build.js";
import { OS_TARGET_KEYS } from "./keys.js";
import { testSchema } from "./tests.js";

/** The options that an image file can set, by their keys in it. */
export const OPTION_KEYS = OPTION_LIST.flatMap(([name, option]) =>
  option.imageKey ? [{ key: option.imageKey, name, option }] : [],
);

function described<Schema extends z.ZodMiniType>(schema: Schema, description: string) {
  const optional = z.nullish(schema);
  z.globalRegistry.add(optional, { description });
  return optional;
}

function contentsShape() {
  // A program's 1.10 is 1.1 by the time that we see it, so a version must be a string.
  const build = { version: z.nullish(z.string()), variant: z.nullish(scalar()) };
  const flavour = z.nullish(z.union([scalar(), converted(z.array(scalar()), (words) => words.join(" "))]));
  const recipe = closedObject({ ...build, flavour, flavor: flavour, source: z.nullish(scalar()) }).check(
    z.refine((given) => !(given.flavour && given.flavor), "Give flavour or flavor, not both."),
  );
  const lists = Object.entries(OS_TARGET_KEYS).map(([key, target]) => [
    key,
    described(z.array(scalar()), `what the target ${target} selects`),
  ]);
  return {
    ...(Object.fromEntries(lists) as Record<
      keyof typeof OS_TARGET_KEYS,
      z.ZodMiniOptional<z.ZodMiniNullable<z.ZodMiniArray<ReturnType<typeof scalar>>>>
    >),
    extends: described(z.string(), "another image file, whose keys this one starts from"),
    kernel: described(
      closedObject({ ...build, cmdline: z.nullish(scalar()) }),
      "the kernel, for boot, media and modules",
    ),
    build: described(buildSchema(), "the folder of your own program, or a map that says how to build it"),
    recipes: described(
      z.union([z.array(scalar()), z.record(z.string(), z.nullable(recipe))]),
      "the recipes to build and export: a list of names, or a map with version, variant, flavour and source",
    ),
    test: described(
      z.array(testSchema()),
      "commands that must succeed in the export alone, or maps with run, http or boot",
    ),
  };
}

/** One definition for checking image files, for the library's type, and for the JSON Schema. */
export function imageSchema() {
  const options = OPTION_KEYS.map(({ key, option: { type, help } }) => [
    key,
    described(type.fileSchema?.() ?? type.schema(), help),
  ]);
  return closedObject({ ...contentsShape(), ...(Object.fromEntries(options) as object) });
}

export type CheckedImage = z.output<ReturnType<typeof imageSchema>>;

type Table = typeof OPTIONS;
type InputOf<Type> = Type extends { fileSchema(): infer Schema }
  ? z.input<Schema>
  : Type extends { schema(): z.ZodMiniType<infer Value> }
    ? Value
    : never;

/** What an image file holds. */
export type ImageDefinition = z.input<ReturnType<typeof imageSchema>> & {
  [Name in keyof Table as Table[Name] extends { imageKey: infer Key extends string } ? Key : never]?: InputOf<
    Table[Name]["type"]
  >;
};

/** For editors. They read YAML's numbers as numbers, where mkhere takes them as typed. */
export function imageJsonSchema(): object {
  return z.toJSONSchema(imageSchema(), {
    io: "input",
    target: "draft-7",
    override: ({ jsonSchema }) => {
      const isFreeText = jsonSchema.type === "string" && !jsonSchema.pattern;
      if (isFreeText) Object.assign(jsonSchema, { type: ["string", "number"] });
    },
  });
}
