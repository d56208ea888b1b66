import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { toText } from "../../../src/fileset/paths.js";
import { expandGlob, nameMatcher } from "../../../src/os/files/globs.js";
import { folderFiles } from "../../support/memory-files.js";

const folder = mkdtempSync(join(tmpdir(), "mkhere-globs-"));
afterAll(() => rmSync(folder, { recursive: true }));
for (const name of ["a.conf", "b.conf", ".hidden", "g++", "gg", "x(1)", "x1", "é", "[", "!a", "sub/deep/c.conf"]) {
  mkdirSync(dirname(join(folder, "d", name)), { recursive: true });
  writeFileSync(join(folder, "d", name), "");
}
symlinkSync("d", join(folder, "link"));

const PATTERNS = ["d/*", "d/.h*", "d/?", "d/[ab].conf", "d/[!a]*", "d/[[:alpha:]]1", "d/{a,b}.conf", "d/g+*", "d/!*"];
const BRACES = ["{d/a.conf,link/sub/deep}", "d/{sub/{deep,none}/*,g*}", "d/{.h,a}*", "d/x{0..2}", "{d/gg,d/g?}"];
const BRACKETS = ["d/g[+][+]", "d/g[+g]+", "d/[[]", "d/[]![]*", "d/[!]a-z]*", "\\d/g\\+*"];
test.each([...PATTERNS, ...BRACES, ...BRACKETS, "d/x\\(*", "link/*.conf", "*/sub/*", "d/*/", "d/**/*.conf", "d/none*"])(
  "bash expands %s to the same names",
  async (pattern) => {
    const script = `shopt -s nullglob globstar; for name in ${pattern}; do [ ! -e "$name" ] || echo "/\${name%/}"; done`;
    const env = { ...process.env, LC_ALL: "C.UTF-8" };
    const expected = execFileSync("bash", ["-c", script], { cwd: folder, env, encoding: "utf8" }).split("\n");
    const found = (await expandGlob(folderFiles(folder), `/${pattern}`)).map(toText);
    expect(found.sort()).toEqual([...new Set(expected)].filter(Boolean).sort());
  },
);

test("parentheses are themselves", () => {
  expect(["x(1)", "x1"].filter(nameMatcher("x(1)*"))).toEqual(["x(1)"]);
});

test("any word is a pattern that matches at least the name that it spells", () => {
  const word = fc.string({ unit: fc.constantFrom(...'ab*?[]{}(),!^$+@|\\".-:'), minLength: 1, maxLength: 10 });
  fc.assert(
    fc.property(word, (pattern) => ["other", pattern].filter(nameMatcher(pattern)).includes(pattern)),
    { seed: 4, numRuns: 2000 },
  );
});
