import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { mkhere, recipe, recipeDirectory, treeRecipe } from "../support/mkhere";
import { run, WORKLOADS } from "../support/workloads";

const CHEAP = ["zgrep", "date-zone", "bison", "git-clone", "su", "python-system", "xargs"];

test.each(CHEAP)("the workload %s runs from osprograms", async (name) => {
  const { works, output } = await run(
    "osprograms",
    WORKLOADS.find((one) => one.name === name),
  );
  expect(works, output).toBe(true);
});

test("Git comes without Perl and manuals, and each file has a chain of reasons that starts at the user's word", async () => {
  const { files } = JSON.parse((await mkhere(["osprograms", "--flavour", "git", "why", "--json", "--strict"])).stdout);
  const paths = files.map(({ path }) => path);
  expect(paths).toEqual(
    expect.arrayContaining(["usr/lib/git-core/git-remote-http", "etc/ssl/certs/ca-certificates.crt"]),
  );
  expect(paths.filter((path) => /bin\/perl|share\/(man|locale|perl5)\//.test(path))).toEqual([]);
  const { chain } = files.find(({ path }) => path.endsWith("/libcurl-gnutls.so.4"));
  expect(chain.at(-1)).toEqual({ how: "listed by osprograms" });
});

test("an unknown program is an error with the nearest match", async () => {
  const { exitCode, stderr } = await mkhere(["osprograms", "--flavour", "bisonn", "list"], { reject: false });
  expect([exitCode, stderr]).toEqual([
    1,
    expect.stringMatching(/no package has a program bisonn\s+Did you mean bison\?/),
  ]);
});

test("RUNTIME_PROGRAMS join a recipe's oslib, with the modules that its script needs", async () => {
  const build = `mkdir -p usr/bin; printf '#!/usr/bin/perl\\nuse JSON::PP; print encode_json([\`date -ud 1970-06-01 +%%Y\` + 0])' >usr/bin/year
    chmod 755 usr/bin/year`;
  const recipes = recipeDirectory({ "year.sh": treeRecipe(build, "RUNTIME_PROGRAMS='date perl +perl'") });
  const year = (...words) => mkhere(["--recipes", recipes, "year", ...words]);
  const { stdout, stderr } = await year("build", "try", "--", "year");
  expect([stdout, stderr.includes("is a Perl script")]).toEqual(["[1970]", false]);
  expect((await year("list")).stdout).toBe("usr/bin/year");
  expect((await year("oslib")).stdout.split("\n")).toContain("usr/bin/date");
});

test("a user's own recipe named osprograms keeps its meaning, also after init", async () => {
  const own = recipe("do_variants() { echo mine; }");
  const recipes = recipeDirectory({ "osprograms.sh": own });
  await mkhere(["init", recipes]);
  expect(readFileSync(join(recipes, "osprograms.sh"), "utf8")).toBe(own);
  expect((await mkhere(["--recipes", recipes, "osprograms", "variants"])).stdout).toBe("mine");
});
