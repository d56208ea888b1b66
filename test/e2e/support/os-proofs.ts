import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { boot, exportKernel, KERNEL } from "./boot";
import { freePort } from "./daemon";
import { examplesOf } from "./guide";
import { mkhere, scratch, shell, writeFiles } from "./mkhere";

/** Tests that use exports of the OS targets for real. `root` is the variables that choose the build root. */
export function proveOsTargets(root = {}) {
  const inExport = async (packages, command, options = {}) => {
    const env = { ...root, FLAVOUR_ospackages: packages };
    return (await mkhere(["ospackages", "try", "--", ...command], { env, ...options })).stdout;
  };

  test("the nginx guide serves its page on loopback", async () => {
    const port = await freePort();
    const name = `mkhere-test-site-${port}`;
    onTestFinished(() => execa("docker", ["rmi", "--force", `localhost/${name}`], { reject: false }));
    onTestFinished(() => execa("docker", ["rm", "--force", name], { reject: false }));
    const guide = examplesOf("guides/container-image.md").join("").replaceAll("8080", port);
    const script = guide.replace(/(?<=localhost\/|--name |docker stop )site/g, name);
    const { stdout } = await shell(script, { cwd: scratch("nginx"), env: { ...root, no_proxy: "127.0.0.1" } });
    expect(stdout).toContain("<h1>Served from an export</h1>");
  });

  test("bash gcc libc6-dev compiles and runs a C program", async () => {
    const input = '#include <math.h>\n#include <stdio.h>\nint main(int n) { printf("%.0f", sqrt(1764 * n)); }\n';
    const script = "cc -x c - -o /tmp/answer -lm && /tmp/answer";
    expect(await inExport("bash gcc libc6-dev", ["bash", "-c", script], { input })).toBe("42");
  });

  test("python3 imports ssl and sqlite3", async () => {
    const program = 'import ssl, sqlite3; print(*sqlite3.connect(":memory:").execute("select 6 * 7").fetchone())';
    expect(await inExport("python3", ["python3", "-c", program])).toBe("42");
  });

  test("with ca-certificates, OpenSSL finds the authorities by bundle and by hash", async () => {
    const root = "/usr/share/ca-certificates/mozilla/ISRG_Root_X1.crt";
    for (const without of ["-no-CApath", "-no-CAfile"]) {
      const output = await inExport("ca-certificates", ["openssl", "verify", without, "-no-CAstore", root]);
      expect(output).toBe(`${root}: OK`);
    }
  });

  test("kmod's modprobe loads modules by name and by alias in the booted export, soft dependencies too", async () => {
    const folder = writeFiles(scratch("modules"), {
      "add/init.sh": [
        "#!/bin/busybox sh",
        "/bin/busybox mkdir -p /proc && /bin/busybox mount -t proc proc /proc",
        "/sbin/modprobe -a virtio-net fs-xfs ext4 && echo modprobe succeeded",
        "/bin/busybox cat /proc/modules",
      ].join("\n"),
    });
    const env = {
      ...root,
      ...KERNEL,
      FLAVOUR_ospackages: "busybox kmod",
      FLAVOUR_oskernelmodules: "virtio-net fs-xfs ext4",
    };
    await mkhere(["--strict", "ospackages,oskernelmodules", "cpio", "--add", "add", "-o", "initrd"], {
      cwd: folder,
      env,
    });
    const console = await boot(join(folder, "initrd"), { init: "/init.sh", kernel: await exportKernel(root) });
    expect(console).toContain("modprobe succeeded");
    for (const name of ["virtio_net", "net_failover", "xfs"])
      expect(console).toMatch(new RegExp(`^${name} .* Live`, "m"));
  });

  test("every module that modprobe would load for those with soft dependencies is exported", async () => {
    const folder = scratch("softdep");
    const env = { ...root, ...KERNEL, FLAVOUR_oskernelmodules: "ext4" };
    await mkhere(["oskernelmodules", "cpio", "install"], { cwd: folder, env });
    const release = (await shell("ls usr/lib/modules", { cwd: folder })).stdout;
    const names = await shell("awk '/^softdep/ { print $2 }' usr/lib/modules/*/modules.softdep", { cwd: folder });
    const wanted = { ...env, FLAVOUR_oskernelmodules: names.stdout, FLAVOUR_oscommands: "modprobe" };

    const modprobe = ["modprobe", "--set-version", release, "--show-depends", "--all", ...names.stdout.split("\n")];
    const { stdout: plan } = await mkhere(["oscommands,oskernelmodules", "try", "--", ...modprobe], { env: wanted });
    const loaded = [...plan.matchAll(/^insmod \/(?:usr\/)?(\S+)/gm)].map(([, path]) => `usr/${path}`);
    const exported = (await mkhere(["oskernelmodules", "list"], { env: wanted })).stdout.split("\n");
    expect(loaded.length).toBeGreaterThan(10);
    expect(loaded.filter((path) => !exported.includes(path))).toEqual([]);
  });

  test("a file has one name and its package, whether dpkg says /lib or /usr/lib", async () => {
    const env = { ...root, FLAVOUR_osfiles: "/lib/*/libc.so.6\n/usr/lib/*/libc.so.6\n/lib/*/libstdc++.so.6" };
    const { stdout } = await mkhere(["osfiles", "why"], { env });
    expect(stdout.match(/\S+ +\S+\/libc\.so\.6:/g)).toEqual([expect.stringMatching(/^libc6 +usr\/lib\//)]);
    expect(stdout).toMatch(/libstdc\+\+6 +usr\/lib\/\S+\/libstdc\+\+\.so\.6 ->/);
  });
}
