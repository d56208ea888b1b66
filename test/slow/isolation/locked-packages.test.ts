import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { buildDeb, startAptRepository } from "../../e2e/support/apt-repository";
import { mkhere, ownHome, scratch, shell, treeRecipe, writeFiles } from "../../e2e/support/mkhere";
import { fresh, project, serve } from "../../e2e/support/project";

/** A folder with the image file a.yaml. */
function imageProject(text, files = {}, env = {}) {
  const cwd = writeFiles(scratch("project"), { "a.yaml": text, ...files });
  const lockText = () => readFileSync(join(cwd, "a.lock"), "utf8");
  return {
    cwd,
    lockText,
    packages: () => Object.values(JSON.parse(lockText()).roots)[0].packages,
    run: (words, options = {}) => mkhere(["a.yaml", ...words.split(" ")], { cwd, env, ...options }),
    read: async (path) =>
      (await shell('mkhere a.yaml --locked tar -o - | tar -xO "$1"', { cwd, env, args: [path] })).stdout,
  };
}

describe("with a repository that has two versions", () => {
  const tool = fresh("tool");
  const env = { MKHERE_NETWORK: "host" };
  let vendor;
  const repositories = () => [{ url: vendor.url, suite: "./", trusted: true }];
  const imageWith = (word) => `packages: [${word}]\nrepositories: ${JSON.stringify(repositories())}\n`;
  beforeAll(async () => {
    vendor = await startAptRepository();
    await vendor.publish(await buildDeb(tool, "1.0"), await buildDeb(tool, "2.0"));
  });
  afterAll(() => vendor.close());

  test("NAME=VERSION stays through `update lock`, and moves with the word", async () => {
    const { cwd, run, read, lockText } = imageProject(imageWith(`${tool}=1.0`), {}, env);
    await Promise.all([run("lock"), run("lock")]);
    expect((await run("update lock", { env: { ...env, MKHERE_LOCKED: "1" } })).stdout).toBe("");
    expect(await read(`usr/share/${tool}/version`)).toBe("1.0");

    writeFiles(cwd, { "a.yaml": imageWith(`${tool}=2.0`) });
    await expect(run("--locked list")).rejects.toThrow(`lacks the package ${tool}=2.0`);
    await expect(run("lock")).rejects.toThrow("update lock");
    expect((await run("update lock")).stdout).toContain(`${tool}: 1.0 -> 2.0`);
    expect(await read(`usr/share/${tool}/version`)).toBe("2.0");

    // An entry that claims another version than its file has.
    writeFiles(cwd, {
      "a.yaml": imageWith(tool),
      "a.lock": lockText().replace('"version": "2.0"', '"version": "3.0"'),
    });
    await expect(run("--locked list")).rejects.toThrow(`did not install ${tool} 3.0`);
  });

  test("an isolated recipe reads mkhere.json without the password", async () => {
    const name = fresh();
    const settings = JSON.stringify({ isolate: true, repositories: repositories() });
    const text = treeRecipe('cp "$(dirname "$0")/mkhere.json" seen');
    const { run, installed } = project({ [`${name}.sh`]: text, "mkhere.json": settings }, env);
    await run(`${name} build`);
    expect((await installed(name))("seen")).toBe(settings.replace(`user:${vendor.password}@`, ""));
  });
});

test("NAME:ARCH gives a second architecture's package, with and without a lock file", async () => {
  const { run, packages } = imageProject('packages: ["libc6:i386"]\n');
  for (const words of ["list", "lock list", "--locked --offline list"])
    expect((await run(words)).stdout.split("\n")).toContain("usr/lib/i386-linux-gnu/libc.so.6");
  expect(Object.keys(packages())).toEqual(expect.arrayContaining(["libc6", "libc6:i386"]));
});

test("a program comes from a + package before the package of its own name", async () => {
  const { stdout } = await imageProject("programs: [busybox, +busybox-static]\n").run("why");
  expect(stdout).toMatch(/^(?=.*usr\/bin\/busybox)(?=.*busybox-static)/m);
});

test("lock fixes the kernel and QEMU of an image file that names a kernel", async () => {
  const { run, packages } = imageProject("commands: [echo]\nkernel: { variant: cloud }\n");
  await run("lock");
  expect(Object.keys(packages()).join(" ")).toMatch(/linux-image-\d.*qemu-system/);
});

test("`update lock` of one target keeps what was looked up for another", async () => {
  const { run } = project({});
  await run("osprograms --flavour jq lock");
  await run("ospackages --flavour ed update lock");
  expect((await run("osprograms --flavour jq --locked --strict list")).stdout).toContain("usr/bin/jq");
});

test("`have` is enough for --offline squashfs, and `lock squashfs` fixes its tools", async () => {
  const { env, remove } = ownHome();
  onTestFinished(remove);
  const { cwd, run, packages } = imageProject("commands: [echo]\n", {}, env);
  await run("lock");
  await run("have");
  expect((await run("--locked --offline squashfs -o 1.img")).stderr).toContain("`lock squashfs` adds them");
  expect(statSync(join(cwd, "1.img")).size).toBeGreaterThan(0);
  await run("lock squashfs -o 2.img");
  expect(packages()).toHaveProperty("squashfs-tools");
  expect((await run("--locked --offline squashfs -o 3.img")).stderr).not.toContain("does not fix");
});

test("the sample run of an isolated recipe has a network only if the recipe asks for one", async () => {
  const asked = [];
  const server = await serve(({ url }, response) => response.end(`${asked.push(url)}`));
  onTestFinished(server.close);
  const [quiet, asking] = [fresh(), fresh()];
  const sample = `SAMPLE_RUN="wget --no-proxy -t1 -T3 -O /dev/null ${server.url}/$TARGET || true"`;
  const files = {
    [`${quiet}.sh`]: treeRecipe("touch a", sample),
    [`${asking}.sh`]: treeRecipe("touch b", `${sample}\nNEEDS_NETWORK=yes`),
  };
  const { run } = project(files, { MKHERE_ISOLATE: "1", MKHERE_NETWORK: "host" });
  await run(`${quiet},${asking} have build`);
  await run(`${quiet} --offline oslib`);
  await run(`${quiet},${asking} oslib`);
  expect(asked).toEqual([`/${asking}`]);
});
