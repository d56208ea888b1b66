import { existsSync, readdirSync, readFileSync } from "node:fs";
import { SPDX } from "@cyclonedx/cyclonedx-library";
import fc from "fast-check";
import { expect, test } from "vitest";
import { licencesOf } from "../../../src/oci/sbom/licences.js";
import { licensingOf } from "../../../src/os/packages/copyright.js";

const licences = (text) => licencesOf(licensingOf(text), "FILE").map(({ license }) => license);

test("a machine-readable file gives the licences of its files, as SPDX ids where that is certain", () => {
  const text = `# comment\nFormat: x\n \nFiles: *\nLicense: GPL-2+ or Artistic, and Expat\n Some text or other\n
Files: a\nLicense: LGPL-2.1 and BSD-3-clause and zlib-acknowledgement\n\nFiles: b\nLicense: GPL-3+ with Bison exception\n\nLicense: ISC\n text\n`;
  expect(licences(text)).toEqual([
    { name: "Artistic" },
    { id: "BSD-3-Clause" },
    { id: "MIT" },
    { id: "GPL-2.0-or-later" },
    { name: "GPL-3+ with Bison exception" },
    { id: "LGPL-2.1-only" },
    { id: "zlib-acknowledgement" },
  ]);
});

test("a file in free form gives the common licences that it refers to, and is named for the rest", () => {
  expect(licences("See `/usr/share/common-licenses/GPL-3'.\nAlso /usr/share/common-licenses/Apache-2.0.")).toEqual([
    { id: "Apache-2.0" },
    { name: "GPL-3" },
    { name: "see FILE" },
  ]);
});

test("every copyright file of this machine, and any text, gives at least one licence and only valid ids", () => {
  const check = (text) => {
    expect(licences(text)).not.toEqual([]);
    expect(licences(text).filter(({ id, name }) => (id ? !SPDX.isSupportedSpdxId(id) : !name))).toEqual([]);
  };
  const files = readdirSync("/usr/share/doc")
    .map((name) => `/usr/share/doc/${name}/copyright`)
    .filter(existsSync);
  expect(files.length).toBeGreaterThan(50);
  for (const path of files) check(readFileSync(path, "utf8"));
  const word = fc.constantFrom("Format: x\n", "Files: *\n", "License:", " GPL-", "2", ".1", "+", " or ", ",", "\n");
  fc.assert(
    fc.property(fc.array(word, { size: "medium" }), (words) => check(words.join(""))),
    { seed: 1 },
  );
});
