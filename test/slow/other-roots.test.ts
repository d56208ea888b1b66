import { existsSync } from "node:fs";
import { execa } from "execa";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { exportGreeter, GREETER_FILES, greeterRecipes, ownFilesIn } from "../e2e/support/greeter";
import { mkhere, recipeDirectory, scratch, shell } from "../e2e/support/mkhere";

const FOREIGN =
  process.arch === "arm64"
    ? { arch: "amd64", qemu: "qemu-x86_64", machine: "X86-64" }
    : { arch: "arm64", qemu: "qemu-aarch64", machine: "AArch64" };

test("a mkhere.json for bookworm builds hello there, and exports bookworm's libraries", async () => {
  const cwd = recipeDirectory({ "mkhere.json": '{ "suite": "bookworm" }' });
  const env = { MKHERE_RECIPES: cwd };
  expect((await mkhere(["hello", "build", "try", "--", "hello"], { env })).stdout).toBe("Hello, world!");
  const { components } = JSON.parse((await mkhere(["hello", "sbom"], { env })).stdout);
  expect(components.find(({ name }) => name === "libc6").version).toMatch(/^2\.36-/);
});

describe(`a build root for ${FOREIGN.arch}`, () => {
  const env = { MKHERE_ARCH: FOREIGN.arch };
  const emulation = (on) => execa("update-binfmts", [on ? "--enable" : "--disable", FOREIGN.qemu]);
  const wasOn = existsSync(`/proc/sys/fs/binfmt_misc/${FOREIGN.qemu}`);
  beforeEach(() => emulation(true));
  afterAll(() => emulation(wasOn));

  test("builds a program and its library for that CPU, which run from their export", async () => {
    const greeter = { ...env, MKHERE_RECIPES: greeterRecipes() };
    const { archive } = await exportGreeter(mkhere, greeter);
    expect(await ownFilesIn(archive)).toEqual(GREETER_FILES);
    const script = "tar -x && readelf --file-header usr/bin/greeter && chroot . /usr/bin/greeter";
    const { stdout } = await shell(script, { cwd: scratch("foreign"), input: archive });
    expect(stdout).toContain(FOREIGN.machine);
    expect(stdout).toContain("good morning");
    expect((await mkhere(["greeter", "try", "--", "greeter"], { env: greeter })).stdout).toBe("good morning");
  });

  test("says how to enable emulation once that has gone", async () => {
    const list = () => mkhere(["oscommands", "list", "--flavour", "ls"], { env, reject: false });
    expect((await list()).stdout).toContain("usr/bin/ls");
    await mkhere(["root", "stop"], { env });
    await emulation(false);
    const { stderr } = await list();
    expect(stderr).toContain(`cannot run programs for ${FOREIGN.arch}`);
    expect(stderr).toContain(`update-binfmts --enable ${FOREIGN.qemu}`);
  });

  test("builds GNU hello, which runs from its export", async () => {
    expect((await mkhere(["hello", "build", "try", "--", "hello"], { env })).stdout).toBe("Hello, world!");
  });
});
