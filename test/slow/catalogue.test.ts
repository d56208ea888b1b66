import { expect, test } from "vitest";
import { mkhere, recipeDirectory, treeRecipe } from "../e2e/support/mkhere";

async function lines(args, options = {}) {
  return (await mkhere(args, options)).stdout.split("\n");
}

test("dropbear passes its test, and runs on our zlib, not Debian's", async () => {
  const libraries = (await lines(["dropbear", "build", "test", "oslib"])).filter((path) => path.includes("libz."));
  expect(libraries).toContain("usr/lib/libz.so.1");
  expect(await lines(["zlib", "list"])).toEqual(expect.arrayContaining(libraries));
  const server = ["dropbear", "--flavour", "server"];
  expect(await lines([...server, "list"])).toEqual(["usr/bin/dropbearkey", "usr/bin/scp", "usr/sbin/dropbear"]);
  expect((await mkhere([...server, "try", "--", "dropbear", "-V"])).stderr).toContain("Dropbear v");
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
