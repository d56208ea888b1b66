import { describe, expect, onTestFinished, test } from "vitest";
import { EMULATOR, FOREIGN, holdEmulation, withoutEmulation } from "../e2e/support/emulation";
import { exportGreeter, GREETER_FILES, greeterRecipes, ownFilesIn } from "../e2e/support/greeter";
import { mkhere, recipeDirectory, scratch, shell } from "../e2e/support/mkhere";

const ELF_MACHINES = { amd64: "X86-64", arm64: "AArch64" };

test("a mkhere.json for bookworm builds hello there, and exports bookworm's libraries", async () => {
  const cwd = recipeDirectory({ "mkhere.json": '{ "suite": "bookworm" }' });
  const env = { MKHERE_RECIPES: cwd };
  expect((await mkhere(["hello", "build", "try", "--", "hello"], { env })).stdout).toBe("Hello, world!");
  const { components } = JSON.parse((await mkhere(["hello", "sbom"], { env })).stdout);
  expect(components.find(({ name }) => name === "libc6").version).toMatch(/^2\.36-/);
});

describe(`a build root for ${FOREIGN.arch}`, () => {
  const env = { MKHERE_ARCH: FOREIGN.arch };

  test("builds a program and its library for that CPU, which run from their export", async () => {
    onTestFinished(await holdEmulation());
    const greeter = { ...env, MKHERE_RECIPES: greeterRecipes() };
    const { archive } = await exportGreeter(mkhere, greeter);
    expect(await ownFilesIn(archive)).toEqual(GREETER_FILES);
    const script = "tar -x && readelf --file-header usr/bin/greeter && chroot . /usr/bin/greeter";
    const { stdout } = await shell(script, { cwd: scratch("foreign"), input: archive });
    expect(stdout).toContain(ELF_MACHINES[FOREIGN.arch]);
    expect(stdout).toContain("good morning");
    expect((await mkhere(["greeter", "try", "--", "greeter"], { env: greeter })).stdout).toBe("good morning");
  });

  test("says how to enable emulation once that has gone", async () => {
    const list = () => mkhere(["oscommands", "list", "--flavour", "ls"], { env, reject: false });
    const release = await holdEmulation();
    expect((await list().finally(release)).stdout).toContain("usr/bin/ls");
    await mkhere(["root", "stop"], { env });
    const { stderr } = await withoutEmulation(list);
    expect(stderr).toContain(`cannot run programs for ${FOREIGN.arch}`);
    expect(stderr).toContain(`update-binfmts --enable ${EMULATOR}`);
  });

  test("builds GNU hello, which runs from its export", async () => {
    onTestFinished(await holdEmulation());
    expect((await mkhere(["hello", "build", "try", "--", "hello"], { env })).stdout).toBe("Hello, world!");
  });
});
