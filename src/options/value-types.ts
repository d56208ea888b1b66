import { resolve } from "node:path";
import * as z from "zod/mini";
import { usageError } from "../failure.js";
import { suggestion } from "../wording.js";
import { closedObject, converted, matching, octalMode, scalar, trueOrFalse } from "./schemas.js";

/** What an option holds, and how that is written as text. */
export interface ValueType<T = unknown> {
  /** Built on demand: most calls use few options, and start-up time counts. */
  schema(): z.ZodMiniType<T>;
  /** Its name in the help. A switch has none. */
  readonly placeholder?: string;
  readonly repeats?: boolean;
  /** For completion, and for the nearest match. */
  readonly choices?: readonly string[];
  /** Reads a flag or a variable. Text that cannot be read is returned as it is, for the schema to refuse. */
  fromText?(text: string): unknown;
  /** Its shape in an image file, if that is another. The schema's output is the option's value. */
  fileSchema?(): z.ZodMiniType<T>;
  /** For a value with paths of the host: makes them absolute, for a file in this folder. */
  relativeTo?(folder: string, value: T): T;
  /** Words a refusal, if "OPTION cannot be VALUE" will not do. */
  problem?(value: string): string;
  readonly remedy: string;
}

/** Checks a value, or text that stands for one. `source` names the flag or variable, and `place` the file. */
export function parseValue<T>(type: ValueType<T>, given: unknown, source: string, place?: string): T | undefined {
  const value = typeof given === "string" && type.fromText ? type.fromText(given) : given;
  if (value === undefined || value === null) return undefined;
  const result = type.schema().safeParse(value);
  if (result.success) return result.data;
  const shown = typeof given === "string" ? given.trim() || "empty" : JSON.stringify(given);
  const problem = type.problem?.(shown) ?? `${source} cannot be ${shown}`;
  throw usageError(place ? `in ${place}, ${problem}` : problem, suggestion(shown, type.choices ?? [], type.remedy));
}

export function text(placeholder: string) {
  return {
    schema: () => z.string(),
    fileSchema: scalar,
    placeholder,
    remedy: "It is a string.",
  } satisfies ValueType<string>;
}

export function texts(placeholder: string) {
  return {
    schema: (): z.ZodMiniType<readonly string[]> => z.array(z.string()),
    fileSchema: () => z.array(scalar()),
    placeholder,
    repeats: true,
    remedy: "It is a list of strings.",
  } satisfies ValueType<readonly string[]>;
}

/** One name or several. */
export const NAMES: ValueType<string | readonly string[]> = {
  ...texts("name"),
  schema: () => z.union([z.string(), z.array(z.string())]),
  fileSchema: () => z.union([scalar(), z.array(scalar())]),
  remedy: "It is a string, or a list of strings.",
};

export const FOLDER = { ...text("dir"), relativeTo: (folder: string, path: string) => resolve(folder, path) };

/** Its variable holds the paths with colons between. */
export const FILES = {
  ...texts("file"),
  fromText: (given: string) => given.split(":").filter(Boolean),
  relativeTo: (folder: string, paths: readonly string[]) => paths.map((path) => resolve(folder, path)),
};

/** `NAME=value` as a flag, and a map in an image file. */
export const PAIRS = {
  ...texts("name=value"),
  fileSchema: () => {
    const name = z.string().check(z.regex(/^[^=]+$/, "Write NAME: value, with no = in the name."));
    return converted(z.record(name, z.nullable(scalar())), (pairs) =>
      Object.entries(pairs).map(([name, value]) => `${name}=${value ?? ""}`),
    );
  },
};

/** Text that is split into words. An image file can list the words. */
export const COMMAND_LINE = {
  ...text("command"),
  fileSchema: () => z.union([scalar(), converted(z.array(scalar()), (words) => JSON.stringify(words))]),
};

export function nameType(noun: string, pattern: RegExp, remedy: string, placeholder = "name"): ValueType<string> {
  return {
    schema: () => z.string().check(z.regex(pattern, remedy)),
    fromText: (given) => given.trim() || undefined,
    problem: (value) => `"${value}" cannot be the name of the ${noun}`,
    placeholder,
    remedy,
  };
}

export function oneOf<const T extends string>(placeholder: string, choices: readonly T[]): ValueType<T> {
  const remedy = `It is one of: ${choices.join(", ")}.`;
  return { schema: () => z.enum(choices), fromText: (given) => given.trim(), placeholder, choices, remedy };
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): ValueType<number> {
  return {
    schema: () => z.int().check(z.minimum(least), z.maximum(most)),
    fromText: (given) => (/^\s*\d{1,15}\s*$/.test(given) ? Number(given) : given),
    placeholder: "n",
    remedy: `It is a whole number from ${least} ${most === Number.MAX_SAFE_INTEGER ? "up" : `to ${most}`}.`,
  };
}

export const SWITCH: ValueType<boolean> = {
  schema: z.boolean,
  fileSchema: trueOrFalse,
  fromText: (given) => z.stringbool().safeParse(given.trim()).data ?? given,
  remedy: "Set it to 1 or 0.",
};

// An image file's paths, ports and volumes are checked here already, so that an error has its line.

const ABSOLUTE = "Give an absolute path in the container, such as /data.";

export const PATH_RULES = {
  ...texts("path:owner[:group]:mode"),
  fileSchema: () => {
    const account = matching(/^(\d+|[a-zA-Z_][\w.-]*)$/, "Give a name or a number.");
    const path = z.string().check(z.regex(/^\/[^:]+$/, ABSOLUTE));
    const rule = closedObject({
      owner: z.optional(account),
      group: z.optional(account),
      mode: z.optional(octalMode()),
    });
    return converted(z.record(path, rule), (rules) =>
      Object.entries(rules).map(([path, { owner = "-", group, mode = "-" }]) =>
        [path, owner, group ?? [], mode.replace("0o", "")].flat().join(":"),
      ),
    );
  },
};

export const PORTS = {
  ...texts("[host:]port"),
  fileSchema: () => z.array(matching(/^(\d+:)?\d+(\/(tcp|udp|sctp))?$/, "Write it like 80, 53/udp or 8080:80.")),
};

export const VOLUMES = { ...texts("dir"), fileSchema: () => z.array(matching(/^\/./, ABSOLUTE)) };

/** The items of a text that has spaces or commas between them. */
export function itemsIn(given: string): string[] {
  return given.match(/[^\s,]+/g) ?? [];
}

export const ENGINES = { ...texts("arch=context|url"), fromText: itemsIn };

export const SECRETS = { ...texts("name"), fromText: itemsIn };

/** Its variable holds only one, since a value may have any character. */
export const BUILD_ARGUMENTS = { ...texts("name[=value]"), fromText: (given: string) => [given] };
