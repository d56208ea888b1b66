import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { inspect } from "../../../src/needs/inspect.js";
import { encodeLdCache } from "../../../src/rootfs/derived/ld-cache-format.js";
import { scratch } from "../../export/support/jobs.js";

test("ldconfig reads the cache, and finds the order and the flags that it writes itself", async () => {
  const folder = scratch();
  execFileSync("gcc", ["-shared", "-nostdlib", "-xc", "/dev/null", "-o", join(folder, "library")]);
  const library = readFileSync(join(folder, "library"));
  const read = async (at, length) => library.subarray(at, at + length);
  const { machine } = (await inspect({ type: "file", path: "library", size: library.length }, read)).elf;
  const name = fc.stringMatching(/^lib[ab_+.-]{0,2}([1-9][0-9]?)?[aZ]?\.so(\.[1-9][0-9]?){0,2}$/);
  const ldconfig = (...words) => execFileSync("/sbin/ldconfig", words, { encoding: "utf8" });
  const listing = (cache) => ldconfig("-p", "-C", cache).match(/^\t.*/gm);

  const property = fc.property(fc.uniqueArray(name, { minLength: 1, maxLength: 30, size: "max" }), (names) => {
    const root = scratch();
    mkdirSync(join(root, "opt"));
    for (const one of names) writeFileSync(join(root, "opt", one), library);
    writeFileSync(join(root, "conf"), "/opt\n");
    ldconfig("-r", root, "-f", "/conf", "-C", "/theirs", "-X");
    const libraries = names.map((one) => ({ name: one, path: `/opt/${one}`, machine }));
    writeFileSync(join(root, "ours"), encodeLdCache(libraries, machine.littleEndian));
    expect(listing(join(root, "ours"))).toHaveLength(names.length);
    expect(listing(join(root, "ours"))).toEqual(listing(join(root, "theirs")));
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});
