import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT, mkhere, recipeDirectory, shell, treeRecipe } from "../support/mkhere";

async function lines(args) {
  return (await mkhere(args)).stdout.split("\n");
}

// test/slow/catalogue.test.ts has the recipes that take longer to build.
test("zlib passes its tests, and a program linked to it runs from the export", async () => {
  const recipes = recipeDirectory({
    "on-zlib.c": '#include <stdio.h>\n#include <zlib.h>\nint main(void) { printf("%lx", crc32(0, "123456789", 9)); }\n',
    "on-zlib.sh": treeRecipe("mkdir -p usr/bin; cc -o usr/bin/on-zlib /mkhere/on-zlib.c -lz", "DEPENDENCIES=zlib"),
  });
  await mkhere(["zlib", "build", "test"]);
  // The check value of CRC-32.
  expect(await lines(["--recipes", recipes, "on-zlib", "build", "try", "--", "on-zlib"])).toEqual(["cbf43926"]);
});

test("the catalogue script refuses an unknown name before it builds anything", async () => {
  const args = [join(CHECKOUT, "scripts/catalogue")];
  const { exitCode, stdout, stderr } = await shell('"$1" zlib zlip', { args, reject: false });
  expect([exitCode, stdout, stderr]).toEqual([2, "", expect.stringContaining("no recipe zlip")]);
});
