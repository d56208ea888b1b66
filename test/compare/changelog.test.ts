import { expect, test } from "vitest";
import { cvesSince, parseChangelog } from "../../src/compare/changelog.js";

const changelog = (...entries) =>
  parseChangelog(
    entries
      .map(([version, text]) => `tool (${version}) stable; urgency=high\n\n  * ${text}\n\n -- A <a@b>  Date\n`)
      .join("\n"),
  );

test("only the entries after the old version count, and each number once", () => {
  const entries = changelog(
    ["1:1.0-1+deb13u2", "CVE-2025-10000, cve-2025-9999 and CVE-2025-\n    1234"],
    ["1:1.0-1+deb13u1", "Refresh CVE-2025-9999.patch"],
    ["1:1.0-1", "CVE-2024-1111"],
    ["2.0-1", "CVE-2023-1111"],
  );
  expect(cvesSince("1:1.0-1", entries, [])).toEqual(["CVE-2025-1234", "CVE-2025-9999", "CVE-2025-10000"]);
  expect(cvesSince("1:1.0-1+deb13u2", entries, [])).toEqual([]);
});

test("what a backport had already is not new", () => {
  const old = [
    ["2-1~deb13u1", "Rebuild"],
    ["2-1", "CVE-2024-1111"],
  ];
  const entries = changelog(["3-1~deb13u1", "Rebuild"], ["3-1", "CVE-2025-2222"], old[1]);
  expect(cvesSince("2-1~deb13u1", entries, changelog(...old))).toEqual(["CVE-2025-2222"]);
});

test("an upstream changelog has no entries", () => {
  expect(parseChangelog("2025-01-01  A (maintainer) <a@b>\n\n\t* CVE-2025-1111\n")).toEqual([]);
});
