import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path in mkhere's own package. This file runs from src/ or, bundled, from dist/: one level down either way. */
export function installedPath(...parts: string[]): string {
  return join(dirname(dirname(fileURLToPath(import.meta.url))), ...parts);
}

export function packageVersion(): string {
  return JSON.parse(readFileSync(installedPath("package.json"), "utf8")).version;
}
