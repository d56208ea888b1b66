import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_LINKS, resolvePath } from "../../src/fileset/resolve.js";
import { folderFiles, memoryFiles } from "../support/memory-files.js";

const files = memoryFiles({
  lib: { link: "usr/lib" },
  "usr/lib/libz.so.1": { link: "/lib/libz.so.1.3" },
  "usr/lib/libz.so.1.3": "z",
  "etc/passwd": "root",
  up: { link: "../../../etc" },
  ring: { link: "ring" },
});

test("every link on the way is reported by its real path", async () => {
  const end = await resolvePath(files, "/lib/libz.so.1");
  expect(end.path).toBe("/usr/lib/libz.so.1.3");
  expect(end.links.map(({ path }) => path)).toEqual(["/lib", "/usr/lib/libz.so.1", "/lib"]);
});

test("the last link can be left alone", async () => {
  expect((await resolvePath(files, "/lib/libz.so.1", { followLast: false })).path).toBe("/usr/lib/libz.so.1");
});

test("no path leads above the top of the tree", async () => {
  expect((await resolvePath(files, "/../up/passwd")).path).toBe("/etc/passwd");
  expect((await resolvePath(files, "/..")).path).toBe("/");
});

test.each(["/ring", "/nothing", "/etc/passwd/x", "/etc/passwd/..", "/nothing/../etc"])(
  "%s leads nowhere",
  async (path) => {
    expect(await resolvePath(files, path)).toBeUndefined();
  },
);

test("a chain may be as long as Linux allows, and no longer", async () => {
  const links = Array.from({ length: MAX_LINKS + 1 }, (_, n) => [`l${n + 1}`, { link: `l${n}` }]);
  const chain = memoryFiles({ l0: "end", ...Object.fromEntries(links) });
  expect((await resolvePath(chain, `/l${MAX_LINKS}`)).path).toBe("/l0");
  expect(await resolvePath(chain, `/l${MAX_LINKS + 1}`)).toBeUndefined();
});

test("random links lead where the system says they do", async () => {
  const path = fc.array(fc.constantFrom("a", "b", "x", "y", "..", "."), { minLength: 1, maxLength: 4 });
  const text = path.map((parts) => parts.join("/"));
  let throughLinks = 0;
  const property = fc.asyncProperty(fc.tuple(text, text, text), text, async (targets, asked) => {
    const top = realpathSync(mkdtempSync(`${tmpdir()}/resolve-`));
    const here = `/${"d/".repeat(16)}`;
    try {
      mkdirSync(`${top}${here}a/b`, { recursive: true });
      for (const [at, link] of ["x", "a/y", "a/b/x"].entries()) symlinkSync(targets[at], top + here + link);
      let real: string | undefined;
      try {
        real = realpathSync.native(top + here + asked).slice(top.length);
      } catch {}
      const end = await resolvePath(folderFiles(top), here + asked);
      expect(end?.path).toBe(real);
      if (end?.links.length > 0) throughLinks++;
    } finally {
      rmSync(top, { recursive: true });
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(throughLinks).toBeGreaterThan(5);
});
