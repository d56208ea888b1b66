// Reads the bodies of answers, which a registry, its token service or a proxy before them may have written.
import { unlessFailing } from "../failure.js";

/** Undefined unless it is a JSON object. */
export function jsonIn(body: Buffer | string | undefined): Record<string, unknown> | undefined {
  const value = unlessFailing(() => JSON.parse(`${body}`));
  return typeof value === "object" ? (value ?? undefined) : undefined;
}

/** What an error's body says: as the distribution specification's document, as OAuth's, or as text or a web page. */
export function complaintIn(body: Buffer | undefined): string {
  const json = jsonIn(body);
  if (!json) return `${body ?? ""}`.replace(/<(script|style)\b.*?<\/\1>|<[^<>]*>/gis, " ");
  const errors: Record<string, unknown>[] = Array.isArray(json.errors) ? json.errors : [json];
  const partsOf = (one: Record<string, unknown>): string[] =>
    ["code", "error", "message", "error_description", "detail", "details"]
      .map((key) => one?.[key] ?? "")
      .map((part) => (typeof part === "string" ? part : JSON.stringify(part)))
      .filter((part) => !["", "{}", "[]"].includes(part));
  return errors.map((one) => partsOf(one).join(": ")).join("; ");
}
