import { readdirSync } from "node:fs";
import { execa } from "execa";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { condaProgram } from "../e2e/support/conda";
import { holdEmulation } from "../e2e/support/emulation";
import { docker, sendImages, sharedImages } from "../e2e/support/images";
import { mkhere, ownHome, recipeDirectory, scratch, shell, treeRecipe, writeFiles } from "../e2e/support/mkhere";
import { privateDocker } from "../e2e/support/private-docker";
import { manifestAt, withLogins } from "../e2e/support/pushing";
import { startRegistry } from "../e2e/support/registry";

const [NATIVE, FOREIGN] = process.arch === "x64" ? ["amd64", "arm64"] : ["arm64", "amd64"];
const MKHERE_RECIPES = recipeDirectory({
  "cpu.sh": treeRecipe(`mkdir -p usr/bin
    echo "int puts(const char *); int main() { puts(\\"$(dpkg --print-architecture)\\"); }" | gcc -xc - -o usr/bin/cpu`),
  "broken.sh": treeRecipe(`[ "$(dpkg --print-architecture)" = ${FOREIGN} ] || sleep 3600; false`),
});
const home = ownHome({ MKHERE_RECIPES, MKHERE_ARCH: "amd64,arm64", ...withLogins() });
const run = (words, options = {}) => mkhere(words, { env: home.env, ...options });

let registry;
beforeAll(holdEmulation);
beforeAll(async () => {
  registry = await startRegistry();
  await run(["cpu", "build"]);
  return () => Promise.all([registry.stop(), home.remove()]);
});

test("push makes one index, which crane validates, and from which Docker runs each architecture", async () => {
  const { stdout: reference } = await run(["cpu", "push", "--tag", `${registry.host}/cpu:1`]);
  const { manifests } = await manifestAt(reference.replace(":1@", "@"), withLogins());
  expect(manifests.map(({ platform }) => platform.architecture)).toEqual(["amd64", "arm64"]);
  const validated = await execa(await condaProgram("crane"), ["validate", "--remote", reference], {
    env: withLogins(),
  });
  expect(validated.stdout).toContain("PASS");
  for (const arch of ["amd64", "arm64"]) {
    await docker("pull", "--platform", `linux/${arch}`, `${registry.host}/cpu:1`);
    const output = await docker("run", "--rm", "--pull", "never", "--network", "none", `${registry.host}/cpu:1`);
    await docker("rmi", `${registry.host}/cpu:1`);
    expect(output).toBe(arch);
  }
  expect(
    (await manifestAt(`${registry.host}/cpu:sha256-${reference.slice(-64)}`, withLogins())).manifests,
  ).toHaveLength(2);
});

test("oci makes one index, other outputs one file each, and listings and try come in order", async () => {
  const cwd = scratch("outputs");
  await run(["cpu", "oci", "-o", "both.tar"], { cwd });
  await run(["cpu", "tar", "oslibtar", "-o", "{arch}.tar"], { cwd });
  expect(readdirSync(cwd)).toEqual(["amd64.tar", "arm64.tar", "both.tar"]);
  const script = `skopeo inspect --override-arch arm64 --format '{{.Architecture}}' oci-archive:both.tar
    podman --root "$PWD/podman" --runroot "$PWD/run" --storage-driver vfs load --quiet -i both.tar >&2
    tar -tf arm64.tar | grep /libc.so.6`;
  expect((await shell(script, { cwd })).stdout).toBe("arm64\nusr/lib/aarch64-linux-gnu/libc.so.6");
  expect(JSON.parse((await run(["cpu", "list", "--json"])).stdout)).toEqual({
    amd64: ["usr/bin/cpu"],
    arm64: ["usr/bin/cpu"],
  });
  expect((await run(["cpu", "try"])).stdout).toBe("amd64\narm64");
});

test("a failure of one architecture names it, and stops the other", async () => {
  const { exitCode, stderr } = await run(["broken", "build"], { reject: false });
  expect({ exitCode, stderr }).toEqual({
    exitCode: 1,
    stderr: expect.stringMatching(new RegExp(`mkhere: ${FOREIGN}: .*failed`)),
  });
});

test("an image file's architectures share one lock file, and a flag picks one of them", async () => {
  const cwd = writeFiles(scratch("file"), {
    "cat.yaml": "commands: [stat]\narch: [amd64, arm64]\nports: [80]\npaths: {/data: {owner: 7, mode: 0750}}\n",
  });
  const env = { ...home.env, MKHERE_ARCH: "" };
  await mkhere(["cat.yaml", "lock"], { cwd, env });
  const command = ["stat", "-c", "%u %a", "/data"];
  expect((await mkhere(["cat.yaml", "--arch", NATIVE, "try", "--", ...command], { cwd, env })).stdout).toBe("7 750");
  expect((await shell("cat cat.lock", { cwd })).stdout).toMatch(/_amd64\.deb.*_arm64\.deb/s);
});

test("--engine sends one architecture's work to another engine", async () => {
  const engine = privateDocker();
  const split = ownHome({ MKHERE_RECIPES, MKHERE_NETWORK: "host", ...withLogins() });
  onTestFinished(() =>
    Promise.all([engine.remove(), mkhere(["--arch", FOREIGN, "root", "remove"], { env: split.env })]),
  );
  await engine.start();
  await sendImages(Object.values(await sharedImages()), [...engine.client, "load"]);
  const options = ["--arch", "amd64,arm64", "--engine", `${NATIVE}=unix://${engine.socket}`];
  const { stdout } = await mkhere([...options, "cpu", "build", "push", "--tag", `${registry.host}/split:1`], {
    env: split.env,
  });
  expect((await manifestAt(stdout.replace(":1@", "@"), withLogins())).manifests).toHaveLength(2);
  const rootsOn = async ([program, ...args]) =>
    (
      await execa(program, [
        ...args,
        "ps",
        "-a",
        "--filter",
        `label=mkhere.home=${split.home}`,
        "--format",
        "{{.Names}}",
      ])
    ).stdout.split("\n");
  expect(await rootsOn(engine.client)).toEqual([expect.stringContaining(NATIVE)]);
  expect(await rootsOn(["docker"])).toEqual([expect.stringContaining(FOREIGN)]);
});
