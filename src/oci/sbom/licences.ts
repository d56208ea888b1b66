import { createRequire } from "node:module";
import type { Licensing } from "../../os/packages/copyright.js";

export type Licence =
  { readonly license: { readonly id: string } | { readonly name: string } } | { readonly expression: string };

const SPDX_IDS: readonly string[] = createRequire(import.meta.url)("spdx-license-ids");
/** By Debian's spelling, in which case does not count and a final `.0` may be left out. */
const KNOWN = new Map([
  ...SPDX_IDS.flatMap((id) => [id, id.replace(/\.0$/, "")].map((name) => [name.toLowerCase(), id] as const)),
  ["expat", "MIT"],
  ["openldap-2.8", "OLDAP-2.8"],
]);
const GNU_LICENCES = /^(GPL-[123]\.0|LGPL-(2\.[01]|3\.0)|AGPL-3\.0|GFDL-1\.[123])$/;

/** CycloneDX's `licenses`: an SPDX id where Debian's name has one for certain, and otherwise that name. */
export function licencesOf({ names, complete }: Licensing, copyrightPath: string): Licence[] {
  // A reference to common-licenses/GPL-2 does not say whether later versions apply too.
  const licences = names.map((name) => {
    const id = KNOWN.get(name.toLowerCase()) ?? (complete ? gnuIdOf(name) : undefined);
    return id === undefined ? { name } : { id };
  });
  if (!complete) licences.push({ name: `see ${copyrightPath}` });
  return [...new Map(licences.map((license) => [license.id ?? license.name, { license }])).values()] as Licence[];
}

/** The same for what a language's package declares. CycloneDX allows an expression only by itself. */
export function declaredLicences(names: readonly string[]): Licence[] {
  const [first = ""] = names;
  const terms = first.replace(/ WITH [\w.-]+/g, "").split(/ (?:AND|OR) /);
  const areIds = terms.every((term) => SPDX_IDS.includes(term.replace(/^\(+|\)+$/g, "")));
  if (names.length === 1 && first.includes(" ") && areIds) return [{ expression: first }];
  const licences = names.map((name) => {
    const id = KNOWN.get(name.toLowerCase());
    return { license: id === undefined ? { name } : { id } };
  });
  return [...new Map(licences.map((one) => [JSON.stringify(one), one])).values()];
}

function gnuIdOf(name: string): string | undefined {
  const [, family = "", major, minor = ".0", suffix] =
    /^([a-z]+?)[-v](\d)(\.\d)?(\+|-or-later|-only)?$/i.exec(name) ?? [];
  const licence = `${family.toUpperCase()}-${major}${minor}`;
  if (!GNU_LICENCES.test(licence)) return undefined;
  return `${licence}-${suffix === undefined || suffix.toLowerCase() === "-only" ? "only" : "or-later"}`;
}
