import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { imageBuilder } from "../e2e/support/dockerfiles";
import { examplesOf } from "../e2e/support/guide";
import { docker } from "../e2e/support/images";
import { CHECKOUT, environment, scratch, shell, writeFiles } from "../e2e/support/mkhere";
import { startRegistry } from "../e2e/support/registry";

// Other tests run the examples of the pages on the library, nginx, the OS targets and engines.

test("the README's examples work as printed", async () => {
  const cwd = scratch();
  onTestFinished(() => execa("docker", ["rmi", "tools"]));
  const { stdout } = await shell(examplesOf("../README.md")[1], { cwd });
  expect(stdout).toMatch(/^42\n.*libjq.*\nHello, world!$/s);
  expect(["initrd.gz", "myrecipes/example.sh"].map((name) => existsSync(join(cwd, name)))).toEqual([true, true]);
  expect(await docker("run", "--rm", "--pull=never", "--network=none", "tools", "curl", "--version")).toMatch(/^curl /);
});

/** Saves the README's image file of this name in a folder, and runs the command in its comment. */
function runReadmeImage(name, cwd, edit = (text) => text) {
  const readme = readFileSync(join(CHECKOUT, "README.md"), "utf8");
  const [, text, command] = new RegExp(`^\`{3}yaml\n(# (mkhere ${name} .*?)\n.*?)^\`{3}$`, "ms").exec(readme);
  return shell(command, { cwd: writeFiles(cwd, { [name]: edit(text) }) });
}

test("the README's image of your own program passes its test", async () => {
  const cwd = scratch();
  cpSync(join(CHECKOUT, "examples/node"), cwd, { recursive: true });
  onTestFinished(() => docker("rmi", "localhost/api"));
  expect((await runReadmeImage("api.yaml", cwd)).stderr).toMatch(/testing api: http.* to the image localhost\/api/s);
});

test("the README's image of Debian's programs runs", async () => {
  expect((await runReadmeImage("json.yaml", scratch())).stdout).toBe("42");
});

test("the README's small image runs as the large one does", async () => {
  const { build, remove } = imageBuilder();
  onTestFinished(remove);
  const large = await build("readme", 'CMD ["echo", "small"]');
  onTestFinished(() => docker("rmi", "localhost/small"));
  await runReadmeImage("small.yaml", scratch(), (text) => text.replace("team/api:1", large));
  expect(await docker("run", "--rm", "--pull=never", "--network=none", "localhost/small")).toBe("small");
});

test("the README's initramfs is written, and boots", async () => {
  const cwd = scratch();
  expect((await runReadmeImage("box.yaml", cwd)).stdout).toBe("Linux");
  expect((await shell("bsdtar -tf initrd.gz", { cwd })).stdout).toMatch(/bin\/uname$/m);
});

test("the guide to installing works as printed", async () => {
  const [cwd, HOME] = [scratch(), scratch()];
  await shell('git -C "$1" archive HEAD | tar -x', { cwd, args: [CHECKOUT] });
  const npm = { npm_config_userconfig: `${process.env.HOME}/.npmrc`, npm_config_cache: `${process.env.HOME}/.npm` };
  const env = environment({ ...npm, HOME, PATH: `${HOME}/.local/bin:${process.env.PATH}` });
  const { stdout } = await execa("bash", ["-ec", examplesOf("guides/install.md").join("")], {
    cwd,
    env,
    extendEnv: false,
    stdin: "ignore",
  });
  expect(stdout).toMatch(/^engine +ok.*^Hello, world!$/ms);
});

test("the examples on archives work as printed", async () => {
  const cwd = scratch();
  const [first, ...others] = examplesOf("archives.md");
  expect((await shell(`(${first})\n${others.join("")}`, { cwd })).stdout).toContain("usr/bin/hello");
  const judged = "for file in initrd.gz hello.tar.zst; do bsdtar -tf $file usr/bin/hello; done; chroot rootfs hello";
  expect((await shell(judged, { cwd })).stdout).toBe("usr/bin/hello\nusr/bin/hello\nHello, world!");
  expect(readFileSync(join(cwd, "initrd"), "latin1")).toContain("terminfo/v/vt100");
});

test("the examples on run-time needs work as printed", async () => {
  const { stdout } = await shell(examplesOf("run-time-needs.md")[0]);
  expect(stdout).toMatch(/^usr\/bin\/hello$.*libc\.so\.6.* total /ms);
});

test("the examples on containers work as printed", async () => {
  onTestFinished(() => docker("rmi", "hello:small", "localhost/hello"));
  const cwd = scratch();
  const { stdout } = await shell(examplesOf("containers.md").join(""), { cwd });
  expect(stdout).toMatch(/^Hi\n.*Hello, world!$/s);
  expect(JSON.parse(readFileSync(join(cwd, "hello.cdx.json"))).bomFormat).toBe("CycloneDX");
});

test("the first example on registries works as printed, with a registry on loopback", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  // This registry asks for no login.
  const push = examplesOf("registries.md")[0].replace(/^docker login .*/, "");
  const { stdout } = await shell(push.replace("registry.example", registry.host));
  expect(stdout).toMatch(new RegExp(`^${registry.host}/team/hello:1@sha256:\\w{64}$`));
});

test("the examples on the lock file work as printed", async () => {
  const cwd = scratch();
  cpSync(join(CHECKOUT, "examples/web"), cwd, { recursive: true });
  await shell(`mkhere init project\n${examplesOf("lock-file.md").join("")}`, { cwd });
  const packagesIn = (name) => Object.values(JSON.parse(readFileSync(join(cwd, name), "utf8")).roots)[0].packages;
  expect(packagesIn("web.lock")).toHaveProperty("nginx");
  expect(packagesIn("project/mkhere.lock")).toHaveProperty("gcc");
  expect((await shell("tar -tf web.tar", { cwd })).stdout).toContain("index.json");
});

test("the examples on the catalogue work as printed", async () => {
  const cwd = scratch();
  symlinkSync(join(CHECKOUT, "scripts"), join(cwd, "scripts"));
  const { stdout } = await shell(examplesOf("catalogue.md").join(""), { cwd });
  expect(stdout).toMatch(/^hello\nzlib +- +ok .*\nsocat +- +ok /);
  expect((await shell("tar -tf dropbear.tar", { cwd })).stdout).toContain("usr/sbin/dropbear");
});
