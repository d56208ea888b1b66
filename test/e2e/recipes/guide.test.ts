import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { examplesOf } from "../support/guide";
import { CHECKOUT, scratch, shell, writeFiles } from "../support/mkhere";
import { fresh } from "../support/project";

test("the guide to your own recipe works as printed, and so do the reference's additions to it", async () => {
  // The home may have served an earlier run, so the recipe needs a name of its own.
  const [cwd, name] = [scratch(), fresh("greet")];
  const renamed = (text) => text.replaceAll("greet", name);
  const { stdout } = await shell(renamed(examplesOf("guides/recipes.md").join("")), { cwd });
  expect(stdout).toMatch(/^Hello from zlib \d.*(\nGood morning from zlib \d.*){2}$/);
  expect((await execa("tar", ["-tf", `${name}.tar`], { cwd })).stdout.split("\n")).toEqual(
    expect.arrayContaining([`usr/bin/${name}`, "usr/lib/libz.so.1"]),
  );

  const reference = readFileSync(join(CHECKOUT, "docs/recipe-reference.md"), "utf8");
  const additions = [...reference.matchAll(/^```bash\n((?:VARIANTS=|do2_build ).*?)^```$/gms)].map(([, text]) => text);
  const script = `myrecipes/${name}.sh`;
  const extended = readFileSync(join(cwd, script), "utf8").replace(
    "main_do",
    () => `${renamed(additions.join(""))}main_do`,
  );
  writeFiles(cwd, { [script]: extended, [`myrecipes/${name}.conf`]: "" });
  const words = "build test size list oslib --variant static --flavour server";
  expect((await shell(`${script} ${words}`, { cwd })).stdout).toMatch(
    new RegExp(`/tree/${name}-static\\netc/${name}.conf$`),
  );
});
