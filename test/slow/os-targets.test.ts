import { join } from "node:path";
import { execa } from "execa";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { boot, exportKernel, KERNEL } from "../e2e/support/boot";
import { sharedImages } from "../e2e/support/images";
import { mkhere, ownHome, scratch, shell, writeFiles } from "../e2e/support/mkhere";
import { proveOsTargets } from "../e2e/support/os-proofs";

// Here dpkg still says /lib, and modules are not compressed.
describe("on bookworm", () => proveOsTargets({ MKHERE_SUITE: "bookworm" }));

describe("in a root of its own", () => {
  const { env, remove } = ownHome();
  afterAll(remove);

  test("what a later target installs does not spoil the files that an earlier one selected", async () => {
    const flavours = { FLAVOUR_osfiles: "/var/lib/dpkg/status", FLAVOUR_ospackages: "hello" };
    const script = "mkhere osfiles,ospackages tar 4>&1 | tar -xO var/lib/dpkg/status";
    expect((await shell(script, { env: { ...env, ...flavours } })).stdout).toMatch(/^Package: hello$/m);
  });

  test("a module of the usual kernel brings its firmware once that is installed", async () => {
    const firmware = async () => {
      const { stdout } = await mkhere(["oskernelmodules", "--flavour", "carl9170", "list"], { env });
      return stdout.split("\n").filter((path) => path.startsWith("usr/lib/firmware/"));
    };
    expect(await firmware()).toEqual([]);
    await mkhere(["ospackages", "--flavour", "firmware-carl9170", "ossetup"], { env });
    expect(await firmware()).toEqual(["usr/lib/firmware/carl9170-1.fw"]);
  });

  test("VERSION_oskernel takes a release whole or cut short, and refuses one that there is not", async () => {
    const kernel = (version) => mkhere(["oskernel", "list"], { env: { ...env, VERSION_oskernel: version } });
    const { stdout: path } = await kernel("");
    const release = path.replace("boot/vmlinuz-", "");
    expect((await kernel(release)).stdout).toBe(path);
    expect((await kernel(release.split(".").slice(0, 2).join("."))).stdout).toBe(path);
    await expect(kernel("2.6")).rejects.toThrow(release.replace(/-[a-z0-9]+$/, ""));
  });

  test("modprobe loads modules that are compressed with zstd in the booted export", async () => {
    const kernel = await exportKernel(env);
    const recompress = `set -e; cd /usr/lib/modules/*cloud*
      for module in $(find . -name 'virtio*.ko.xz' -o -name '*failover.ko.xz'); do unxz $module; zstd -q --rm \${module%.xz}; done
      depmod \${PWD##*/}`;
    await mkhere(["shell"], { env, input: recompress });
    const cwd = writeFiles(scratch("zstd"), {
      "add/init.sh": "#!/bin/busybox sh\n/sbin/modprobe virtio-net && echo modprobe succeeded",
    });
    const flavours = { FLAVOUR_ospackages: "busybox kmod", FLAVOUR_oskernelmodules: "virtio-net" };
    const words = ["ospackages,oskernelmodules", "list", "cpio", "--add", "add", "-o", "initrd"];
    const { stdout } = await mkhere(words, { cwd, env: { ...env, ...KERNEL, ...flavours } });
    expect(stdout).toMatch(/net_failover\.ko\.zst.*virtio_net\.ko\.zst/s);
    expect(await boot(join(cwd, "initrd"), { init: "/init.sh", kernel })).toContain("modprobe succeeded");
  });

  test("after osupdate, apt has nothing left to upgrade", async () => {
    await mkhere(["ospackages", "osupdate"], { env });
    expect((await mkhere(["shell"], { env, input: "apt-get --simulate upgrade" })).stdout).toMatch(/^0 upgraded/m);
  });
});

test("a slim image's missing files are passed over, and its rules drop nothing from what is installed later", async () => {
  const tag = `localhost/mkhere-test-slim:${process.pid}`;
  const { env, remove } = ownHome({ MKHERE_IMAGE: tag });
  onTestFinished(() => execa("docker", ["rmi", tag], { reject: false }));
  onTestFinished(remove);
  const slim =
    "rm -r /usr/sbin/update-initramfs /usr/share/locale/* && echo 'path-exclude /usr/share/locale/*' >/etc/dpkg/dpkg.cfg.d/docker";
  const input = `FROM ${(await sharedImages()).root}\nRUN ${slim}\n`;
  await execa("docker", ["build", "--network", "none", "--tag", tag, "-"], { input, env: { DOCKER_BUILDKIT: "0" } });

  const { stdout } = await mkhere(["ospackages", "--flavour", "hello sed", "--strict", "list"], { env });
  expect(stdout.split("\n")).toContain("usr/share/locale/de/LC_MESSAGES/hello.mo");
  expect(stdout).not.toContain("sed.mo");
  expect(stdout).toContain("usr/bin/sed");
});
