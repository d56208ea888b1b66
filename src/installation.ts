import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path in mkhere's own package. This file runs from src/ or, bundled, from dist/: one level down either way. */
export function installedPath(...parts: string[]): string {
  return join(dirname(dirname(fileURLToPath(import.meta.url))), ...parts);
}

/** Of all that is installed; scripts/bundle.mjs sets it. */
declare const CODE_DIGEST: string | undefined;

/** Changes with mkhere's code and with Node, so that no cache hands one version the results of another. */
export function codeIdentity(): string {
  return `${process.version} ${typeof CODE_DIGEST === "string" ? CODE_DIGEST : "unbundled"}`;
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(installedPath("package.json"), "utf8")).version;
}
