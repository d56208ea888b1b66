import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { examplesOf } from "../e2e/support/guide";
import { docker } from "../e2e/support/images";
import { CHECKOUT, environment, scratch, shell } from "../e2e/support/mkhere";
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

test("the examples on containers work as printed, with a registry on loopback", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  onTestFinished(() => docker("rmi", "hello:small", `${registry.host}/team/hello:1.0`));
  const cwd = scratch();
  const examples = examplesOf("containers.md").join("").replaceAll("registry.example", registry.host);
  const { stdout } = await shell(examples.replace("skopeo copy", "$& --dest-tls-verify=false"), { cwd });
  expect(stdout).toMatch(/^Hi\n.*1\.0: digest: sha256:.*Hello, world!$/s);
  expect(JSON.parse(readFileSync(join(cwd, "hello.cdx.json"))).bomFormat).toBe("CycloneDX");
});

test("the examples on the catalogue work as printed", async () => {
  const cwd = scratch();
  symlinkSync(join(CHECKOUT, "scripts"), join(cwd, "scripts"));
  const { stdout } = await shell(examplesOf("catalogue.md").join(""), { cwd });
  expect(stdout).toMatch(/^hello\nzlib +- +ok .*\nsocat +- +ok /);
  expect((await shell("tar -tf dropbear.tar", { cwd })).stdout).toContain("usr/sbin/dropbear");
});
