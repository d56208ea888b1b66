import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NEW, OLD, twoExports } from "../support/diff";
import { mkhere } from "../support/mkhere";

const { cwd, diff } = twoExports();

test("diff shows packages, files and size, with the reason for each new file", async () => {
  const { packages, files, size } = JSON.parse((await diff(NEW, "old.tar", "--json")).stdout);
  expect(packages).toEqual([{ name: "gzip", from: null, to: expect.any(String) }]);
  expect(files.filter(({ path }) => !/^(var|usr\/share)\//.test(path))).toMatchObject([
    { path: "edited", change: "changed", differs: ["content"] },
    { path: "gone", change: "removed" },
    { path: "usr/bin/gzip", change: "added", reason: "listed by oscommands" },
  ]);
  expect(size.to - size.from).toBe(files.reduce((sum, file) => sum + file.size.to - file.size.from, 0));
  expect((await diff(NEW, "old.tar")).stdout).toMatch(/^- added `\/usr\/bin\/gzip`, [\d.]+ kB: listed by oscommands$/m);
});

test("what is not a whole image is refused, and nothing is printed", async () => {
  const archive = readFileSync(join(cwd, "old.tar"));
  writeFileSync(join(cwd, "short.tar"), archive.subarray(0, 100_000));
  // In a layer that the export does not share, since no other is read.
  archive.write("G", archive.lastIndexOf("\x7fELF"));
  writeFileSync(join(cwd, "edited.tar"), archive);
  for (const [against, problem] of [
    ["missing.tar", "there is no such file"],
    ["short.tar", "cut short"],
    ["old", "no index.json"],
    ["edited.tar", "has other content as sha256:"],
  ]) {
    expect(await diff(NEW, against)).toMatchObject({
      failed: true,
      stdout: "",
      stderr: expect.stringContaining(problem),
    });
  }
});

test("why --summary prints only the totals", async () => {
  const [all, summary] = [await mkhere([...OLD, "why"], { cwd }), await mkhere([...OLD, "why", "--summary"], { cwd })];
  expect(summary.stdout).toBe(all.stdout.split("\n\n")[1]);
});

test("outdated needs a lock file", async () => {
  const result = await mkhere(["hello", "outdated"], { reject: false });
  expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("there is no lock file") });
});
