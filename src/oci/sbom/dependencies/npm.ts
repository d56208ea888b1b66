import { unlessFailing } from "../../../failure.js";
import type { Dependency } from "./dependency.js";

/** Reads a `package.json`. Those without a name only set options for their folder. */
export function npmPackage(text: string): Dependency[] {
  const { name, version, license, licenses } = unlessFailing(() => JSON.parse(text.replace(/^\uFEFF/, ""))) ?? {};
  if (!isText(name)) return [];
  // Old packages have objects, and lists of them.
  const licences = [license ?? licenses].flat().map((one) => one?.type ?? one);
  return [{ type: "npm", name, version: isText(version) ? version : undefined, licences: licences.filter(isText) }];
}

function isText(value: unknown): value is string {
  return typeof value === "string" && value.trim() !== "";
}
