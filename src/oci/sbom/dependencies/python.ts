import type { Dependency } from "./dependency.js";

/** A `License` field that is longer holds the licence's text, not its name. */
const LONGEST_NAME = 100;

/** Reads the headers of a `METADATA` or `PKG-INFO` file. `path` may tell the name and version where those do not. */
export function pythonPackage(text: string, path: string): Dependency[] {
  const [headers = ""] = text
    .replace(/^\uFEFF/, "")
    .replaceAll("\r\n", "\n")
    .split("\n\n", 1);
  const valuesOf = (field: string): string[] =>
    [...headers.matchAll(new RegExp(`^${field}:(.*(?:\\n[ \\t].*)*)`, "gim"))]
      .map(([, value = ""]) => value.trim())
      .filter((value) => value !== "" && value !== "UNKNOWN");
  const [, nameInPath, versionInPath] = /([^/-]+)-([^/-]+)[^/]*\.(?:egg|dist)-info(?:\/[^/]+)?$/i.exec(path) ?? [];
  const [name = nameInPath] = valuesOf("Name");
  const [version = versionInPath] = valuesOf("Version");
  if (name === undefined) return [];
  const licences = [
    valuesOf("License-Expression"),
    valuesOf("License").filter((value) => value.length <= LONGEST_NAME && !value.includes("\n")),
    valuesOf("Classifier").flatMap(
      (value) => /^License :: (?:.* :: )?(?!OSI Approved$)([^:]+)$/.exec(value)?.[1] ?? [],
    ),
  ].find((names) => names.length > 0);
  return [{ type: "pypi", name, version, licences }];
}
