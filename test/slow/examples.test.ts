import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { examplesOf } from "../e2e/support/guide";
import { CHECKOUT, scratch, shell, writeFiles } from "../e2e/support/mkhere";

test("the README's examples work as printed", async () => {
  const cwd = scratch();
  symlinkSync(join(CHECKOUT, "recipes"), join(cwd, "recipes"));
  onTestFinished(() => execa("docker", ["rmi", "box"]));
  const { stdout } = await shell(examplesOf("../README.md")[1], { cwd });
  expect(stdout).toMatch(/^Hello, world!\n.*usr\/bin\/hello.*libc6/s);
  expect(["initrd.gz", "myrecipes/example.sh"].map((name) => existsSync(join(cwd, name)))).toEqual([true, true]);
  expect(
    (await execa("docker", ["run", "--rm", "--pull=never", "--network=none", "box", "busybox", "echo", "ran"])).stdout,
  ).toBe("ran");
});

test("the guide to writing recipes works as printed", async () => {
  const cwd = scratch();
  const [init, build] = examplesOf("writing-recipes.md");
  const guide = readFileSync(join(CHECKOUT, "docs/writing-recipes.md"), "utf8");
  const [greet, , variants, hooks] = [...guide.matchAll(/^```bash\n(.*?)^```$/gms)].map(([, text]) => text);
  expect((await shell(init, { cwd })).stdout).toContain("GNU sed");
  writeFiles(cwd, { "myrecipes/greet.sh": greet });
  expect((await shell(build, { cwd })).stdout).toMatch(/^zlib \d/);

  const extended = greet.replace("main_do_commands", () => `${variants}${hooks}main_do_commands`);
  writeFiles(cwd, { "myrecipes/greet.sh": extended, "myrecipes/greet.conf": "" });
  const { stdout } = await shell("myrecipes/greet.sh build test size list oslib --variant static --flavour server", {
    cwd,
  });
  expect(stdout).toMatch(/\/tree\/greet-static\netc\/greet.conf$/);
});
