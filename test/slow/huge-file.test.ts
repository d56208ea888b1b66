import { truncateSync } from "node:fs";
import { expect, test } from "vitest";
import { entriesOf } from "../export/support/jobs.js";
import { programOf } from "../export/support/program.js";

test("tar holds a file of over 8 GiB, in flat memory", () => {
  const entries = entriesOf({ huge: { size: 2 ** 33 + 1 }, last: "end" });
  truncateSync(entries[0].content.path, entries[0].size);
  const { shell } = programOf(
    `await writeArchive(job, { format: "tar", compression: "none", destination: { kind: "descriptor", fd: 4 } });
     console.error(process.resourceUsage().maxRSS);`,
    entries,
  );
  const { stdout, stderr, status } = shell("program 4>&1 | tar -tv");
  expect(stdout).toMatch(/ 8589934593 .* huge\n.* 3 .* last\n/);
  expect(Number(stderr)).toBeLessThan(200_000);
  expect(status).toBe(0);
});
