import { truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { recipeDirectory, scratch, shell, treeRecipe } from "../e2e/support/mkhere";
import { entriesOf } from "../export/support/jobs.js";
import { programOf } from "../export/support/program.js";

test("tar holds a file of over 8 GiB, in flat memory", () => {
  const entries = entriesOf({ huge: { size: 2 ** 33 + 1 }, last: "end" });
  truncateSync(entries[0].content.path, entries[0].size);
  const program = programOf(
    `await writeArchive(job, { format: "tar", compression: "none", destination: { kind: "descriptor", fd: 4 } });
     console.error(process.resourceUsage().maxRSS);`,
    entries,
  );
  const { stdout, stderr, status } = program.shell("program 4>&1 | tar -tv");
  expect(stdout).toMatch(/ 8589934593 .* huge\n.* 3 .* last\n/);
  expect(Number(stderr)).toBeLessThan(200_000);
  expect(status).toBe(0);
});

test("cpio refuses a built file of 4 GiB before the first byte, and tar holds it", async () => {
  const env = { MKHERE_RECIPES: recipeDirectory({ "huge.sh": treeRecipe("truncate -s 4G f") }) };
  const script = "mkhere huge build; mkhere huge cpio 3>out || echo $?; wc -c <out; mkhere huge tar 4>&1 | tar -tv";
  const { stdout, stderr } = await shell(script, { cwd: scratch("huge"), env });
  expect(stderr).toContain("f: cpio cannot hold a file of 4 GiB");
  expect(stdout).toMatch(/^1\n0\n.* 4294967296 .* f$/);
});
