// The parts that the schemas of options and of image files are made of.

import * as z from "zod/mini";

const SWITCH_WORDS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

/** Text. YAML's `true` and a program's whole numbers count as the text that they are typed as. */
export function scalar() {
  return converted(z.union([z.string(), z.boolean(), z.int()]), String);
}

export function matching(pattern: RegExp, remedy: string) {
  return z.pipe(scalar(), z.string().check(z.regex(pattern, remedy)));
}

export function satisfying(test: (text: string) => boolean, remedy: string) {
  return z.pipe(scalar(), z.string().check(z.refine(test, remedy)));
}

/** A switch in a file. The YAML reader leaves `True`, `yes` and `off` as text, since elsewhere they must stay as typed. */
export function trueOrFalse() {
  const read = (given: boolean | string): unknown =>
    typeof given === "string" ? (SWITCH_WORDS.get(given.toLowerCase()) ?? given) : given;
  return z.pipe(z.transform(read), z.boolean());
}

export function octalMode() {
  return matching(/^(0o?)?[0-7]{3,4}$/, "Give an octal mode, such as 0750.");
}

/** One item or a list of them, for an option that takes them with commas between. */
export function commaList() {
  return z.union([z.string(), converted(z.array(z.string()), (items) => items.join(","))]);
}

/** Refuses unknown keys. Its message is the list of the known ones, from which `mismatchOf` makes a suggestion. */
export function closedObject<Shape extends z.core.$ZodLooseShape>(shape: Shape) {
  return z.strictObject(shape, Object.keys(shape).join(" "));
}

export function converted<Schema extends z.ZodMiniType, T>(schema: Schema, convert: (value: z.output<Schema>) => T) {
  return z.pipe(schema, z.transform(convert));
}
