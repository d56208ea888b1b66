import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT, mkhere, recipeDirectory, shell, treeRecipe } from "../support/mkhere";

async function lines(args, options = {}) {
  return (await mkhere(args, options)).stdout.split("\n");
}

test("zlib passes its tests, and a program linked to it runs from the export", async () => {
  const recipes = recipeDirectory({
    "on-zlib.c": '#include <stdio.h>\n#include <zlib.h>\nint main(void) { printf("%lx", crc32(0, "123456789", 9)); }\n',
    "on-zlib.sh": treeRecipe("mkdir -p usr/bin; cc -o usr/bin/on-zlib /mkhere/on-zlib.c -lz", "DEPENDENCIES=zlib"),
  });
  await mkhere(["zlib", "build", "test"]);
  // The check value of CRC-32.
  expect(await lines(["--recipes", recipes, "on-zlib", "build", "try", "--", "on-zlib"])).toEqual(["cbf43926"]);
});

test("busybox passes its tests, and its applets run from the export", async () => {
  await mkhere(["busybox", "build", "test"]);
  const script = "echo $((6 * 7)) | gzip | zcat";
  expect(await lines(["busybox", "try", "--", "/bin/sh", "-c", script])).toEqual(["42"]);
  expect(await lines(["busybox", "--flavour", "program", "list"])).toEqual(["usr/bin/busybox"]);
});

test("a recipe that depends on busybox is built with the real tools, and gets its shell", async () => {
  const build = `mkdir -p usr/bin
printf '#!/bin/sh\\necho "%s"; readlink -f /bin/sh\\n' "$(sed --version | head -n 1)" >usr/bin/tell
chmod +x usr/bin/tell`;
  const recipes = recipeDirectory({ "on-busybox.sh": treeRecipe(build, "DEPENDENCIES=busybox") });
  const env = { FLAVOUR_busybox: "bin/readlink sbin/" };
  const printed = await lines(["--recipes", recipes, "on-busybox,busybox", "build", "try", "--", "tell"], { env });
  expect(printed).toEqual([expect.stringMatching(/^sed \(GNU sed\)/), expect.stringMatching(/\/bin\/busybox$/)]);
});

test("the catalogue script refuses an unknown name before it builds anything", async () => {
  const args = [join(CHECKOUT, "scripts/catalogue")];
  const { exitCode, stdout, stderr } = await shell('"$1" zlib zlip', { args, reject: false });
  expect([exitCode, stdout, stderr]).toEqual([2, "", expect.stringContaining("no recipe zlip")]);
});
