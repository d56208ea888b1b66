import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "./mkhere";

/** The shell examples of a page of the docs, in order. */
export function examplesOf(page) {
  const text = readFileSync(join(CHECKOUT, "docs", page), "utf8");
  return [...text.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, commands]) => commands);
}
