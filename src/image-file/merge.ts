import { usageError } from "../failure.js";
import type { Located } from "./read-yaml.js";

type Data = Record<string, unknown>;

/** Lists that are one value. */
const COMMANDS = ["entrypoint", "cmd", "healthcheck", "healthcheck.run", "build.run"];
/** The keys whose short form stands for a map. */
const LONG_FORMS = new Map<string, (value: unknown) => Data>([
  ["build", (source) => ({ source })],
  ["recipes", (names) => Object.fromEntries([names].flat().map((name) => [name, null]))],
  ["healthcheck", (text) => (typeof text === "string" && /^https?:\/\//i.test(text) ? { http: text } : { run: text })],
]);
/** Keys of one map that exclude each other, so that any of them replaces the others. */
const ALTERNATIVES = new Map([["healthcheck", ["run", "shell", "http"]]]);

export function isMap(value: unknown): value is Data {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Lists add up, maps merge, and single values and commands are replaced. Each part keeps its place. */
export function merged(lower: Located, upper: Located, name = ""): Located {
  const isCommand = COMMANDS.includes(name);
  if (upper.data === undefined) return lower;
  if (lower.data === undefined || lower.data === null) return upper;
  // A list or a map with no value is empty.
  if (upper.data === null) return typeof lower.data === "object" && !isCommand ? lower : upper;
  if (name === "healthcheck" && (isNoCheck(lower.data) || isNoCheck(upper.data))) return upper;
  const longForm = isMap(lower.data) || isMap(upper.data) ? LONG_FORMS.get(name) : undefined;
  const [below, above] = [lower.data, upper.data].map((data) => (longForm && !isMap(data) ? longForm(data) : data));
  if (isMap(below) && isMap(above)) return mergedMaps({ ...lower, data: below }, { ...upper, data: above }, name);
  if (isCommand || typeof below !== "object" || typeof above !== "object") return upper;
  if (!Array.isArray(below) || !Array.isArray(above)) {
    throw usageError(
      `${upper.placeOf([])}: ${name} is a list in one file and a map in the other, ${lower.placeOf([])}`,
      "Write both in the same way.",
    );
  }
  return {
    data: [...below, ...above],
    placeOf([at, ...rest]) {
      if (typeof at !== "number") return upper.placeOf([]);
      return at < below.length ? lower.placeOf([at, ...rest]) : upper.placeOf([at - below.length, ...rest]);
    },
  };
}

function isNoCheck(healthcheck: unknown): boolean {
  return typeof healthcheck !== "object" && /^(none|false)$/i.test(String(healthcheck));
}

function mergedMaps(lower: Located & { data: Data }, upper: Located & { data: Data }, name: string): Located {
  const alternatives = ALTERNATIVES.get(name) ?? [];
  const replaced = alternatives.some((key) => key in upper.data) ? alternatives : [];
  const keys = [...Object.keys(lower.data).filter((key) => !replaced.includes(key)), ...Object.keys(upper.data)];
  const parts = new Map<PropertyKey | undefined, Located>(
    keys.map((key) => [key, merged(partOf(lower, key), partOf(upper, key), name ? `${name}.${key}` : key)]),
  );
  return {
    data: Object.fromEntries([...parts].map(([key, { data }]) => [key, data])),
    placeOf: ([key, ...rest]) => parts.get(key)?.placeOf(rest) ?? upper.placeOf([]),
  };
}

function partOf({ data, placeOf }: Located & { data: Data }, key: string): Located {
  return { data: Object.hasOwn(data, key) ? data[key] : undefined, placeOf: (path) => placeOf([key, ...path]) };
}
