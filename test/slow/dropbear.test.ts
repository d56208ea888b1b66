import { expect, test } from "vitest";
import { mkhere } from "../e2e/support/mkhere";

async function lines(args) {
  return (await mkhere(args)).stdout.split("\n");
}

test("dropbear passes its test, and runs on our zlib, not Debian's", async () => {
  const libraries = (await lines(["dropbear", "build", "test", "oslib"])).filter((path) => path.includes("libz."));
  expect(libraries).toContain("usr/lib/libz.so.1");
  expect(await lines(["zlib", "list"])).toEqual(expect.arrayContaining(libraries));
  const server = ["dropbear", "--flavour", "server"];
  expect(await lines([...server, "list"])).toEqual(["usr/bin/dropbearkey", "usr/bin/scp", "usr/sbin/dropbear"]);
  expect((await mkhere([...server, "try", "--", "dropbear", "-V"])).stderr).toContain("Dropbear v");
});
