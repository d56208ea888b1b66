import type * as z from "zod/mini";
import { suggestion } from "../wording.js";

/** What is wrong with some data, in the user's terms. */
export interface Mismatch {
  readonly path: readonly PropertyKey[];
  readonly problem: string;
  readonly remedy: string;
}

type Issue = z.core.$ZodIssue;

const NOUNS: Readonly<Record<string, string>> = {
  string: "text",
  array: "a list",
  object: "a map",
  record: "a map",
  boolean: "true or false",
  number: "a number",
};

/** Words the first of a schema's issues. An unknown key goes first, since it often explains the others. */
export function mismatchOf(issues: readonly Issue[], data: unknown, above: readonly PropertyKey[] = []): Mismatch {
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) throw new Error("a schema failed without an issue");
  const path = [...above, ...issue.path];
  const value = path.reduce<unknown>(
    (inner, step) => (inner as Record<PropertyKey, unknown> | undefined)?.[step],
    data,
  );
  const name = path.length === 0 ? "the top level" : nameOf(path);
  const wrongType = (expected: readonly string[]): Mismatch => {
    const nouns = [...new Set(expected.map((type) => NOUNS[type] ?? type))];
    const wanted = nouns.filter((noun) => noun !== NOUNS.boolean || nouns.length === 1).join(" or ");
    const problem = value === undefined ? `${name} is missing` : `${name} must be ${wanted}, and is ${nounOf(value)}`;
    return { path, problem, remedy: remedyFor(expected, value) };
  };
  switch (issue.code) {
    case "unrecognized_keys": {
      const [key = ""] = issue.keys;
      const known = issue.message.split(" ");
      const problem = `unknown key "${key}"${path.length > 0 ? ` in ${name}` : ""}`;
      return { path: [...path, key], problem, remedy: suggestion(key, known, `The keys are ${known.join(", ")}.`) };
    }
    case "invalid_type":
      return wrongType([issue.expected]);
    case "invalid_union": {
      const types = issue.errors.map(typesRefusedBy);
      const closest = issue.errors[types.findIndex((refused) => refused.length === 0)];
      return closest ? mismatchOf(closest, data, path) : wrongType(types.flat());
    }
    case "invalid_key":
      return { path, problem: `${name} has a key that cannot be used`, remedy: issue.issues[0]?.message ?? "" };
    default:
      return { path, problem: `${name} cannot be ${JSON.stringify(value)}`, remedy: issue.message };
  }
}

/** The types that a branch of a union wanted, if it refused the value for its type alone. */
function typesRefusedBy(issues: readonly Issue[]): string[] {
  return issues.flatMap((issue) => {
    if (issue.path.length > 0) return [];
    if (issue.code !== "invalid_union") return issue.code === "invalid_type" ? [issue.expected] : [];
    const inner = issue.errors.map(typesRefusedBy);
    return inner.every((types) => types.length > 0) ? inner.flat() : [];
  });
}

function nameOf(path: readonly PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  return steps.join("").replace(/^\./, "");
}

function nounOf(value: unknown): string {
  if (value === null) return "empty";
  if (typeof value === "boolean") return `${value}`;
  return NOUNS[Array.isArray(value) ? "array" : typeof value] ?? typeof value;
}

function remedyFor(expected: readonly string[], value: unknown): string {
  if (value === null || value === undefined) return "Give it a value.";
  if (expected.includes("string")) return "If it is meant as text, put it in quotes.";
  if (expected.includes("array")) return `Write it as [${typeof value === "string" ? value : "one, two"}].`;
  return expected.includes("boolean") ? "Write true or false." : "Write it as {key: value}.";
}
