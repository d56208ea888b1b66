import { createHash, randomBytes } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { holdEmulation } from "../e2e/support/emulation";
import { attached, box, powerOn } from "../e2e/support/media";
import { mkhere, ownHome, recipe, recipeDirectory, shell } from "../e2e/support/mkhere";

const write = (cwd, word, file, ...more) => mkhere(["box.yaml", word, "-o", file, ...more], { cwd });

describe("started by hand", () => {
  test("a disk boots on virtio, SATA, NVMe and USB, and its read-only root forgets", async () => {
    const cwd = box({ root: "squashfs" });
    await write(cwd, "disk", "box.img");
    for (const device of ["virtio", "sata", "nvme", "usb"]) {
      const shown = await powerOn("uefi", attached("box.img", device), cwd);
      expect(shown, device).toMatch(/root: overlay\ncmdline: console=ttyS0 quiet\n.*\nbox is up, boot 1\n/);
    }
  });

  test("an ISO boots from a CD and from a stick, with a BIOS and with UEFI", async () => {
    const cwd = box({ root: "erofs" });
    await write(cwd, "iso", "box.iso");
    for (const machine of ["bios", "uefi"]) {
      for (const device of ["cd", "usb"]) {
        const shown = await powerOn(machine, attached("box.iso", device), cwd);
        expect(shown, `${machine} ${device}`).toMatch(/root: overlay\n.*console=ttyS0 quiet.*\n.*\nbox is up/);
      }
    }
  });

  test("an ext4 root fills a qcow2 disk of --size, and keeps what is written", async () => {
    const cwd = box({ root: "ext4" });
    await write(cwd, "disk", "box.qcow2", "--size", "200M");
    expect(readFileSync(join(cwd, "box.qcow2")).readBigUInt64BE(24)).toBe(200n * 2n ** 20n);
    await powerOn("uefi", attached("box.qcow2", "virtio"), cwd);
    expect(await powerOn("uefi", attached("box.qcow2", "virtio"), cwd)).toMatch(/root: ext4\n.*box is up, boot 2/s);
  });

  test("an initramfs of over 100 MB boots from a disk and from an ISO", async () => {
    const large = randomBytes(110_000_000);
    const expected = `large: ${createHash("md5").update(large.subarray(-4096)).digest("hex")}`;
    const cwd = box({}, { "files/large": large });
    await write(cwd, "disk", "box.img");
    await write(cwd, "iso", "box.iso");
    for (const [machine, file, device] of [
      ["uefi", "box.img", "virtio"],
      ["uefi", "box.iso", "cd"],
      ["uefi", "box.iso", "usb"],
      ["bios", "box.iso", "cd"],
    ]) {
      expect(await powerOn(machine, attached(file, device), cwd), `${machine} ${file} ${device}`).toContain(expected);
    }
    await shell("rm box.img box.iso files/large", { cwd });
  });

  test("firmware starts a unified kernel image", async () => {
    const cwd = box();
    await write(cwd, "uki", "BOOTX64.EFI");
    await shell("mkdir -p esp/EFI/BOOT && mv BOOTX64.EFI esp/EFI/BOOT", { cwd });
    const shown = await powerOn("uefi", ["-drive", "if=virtio,format=raw,readonly=on,file=fat:esp"], cwd);
    expect(shown).toMatch(/root: rootfs\n.*box is up/s);
  });

  test("a root that is not found says so, and names the devices", async () => {
    const cwd = box({ root: "squashfs", kernel: { cmdline: "console=ttyS0 quiet rootwait=2 panic=-1" } });
    await write(cwd, "disk", "box.img");
    // Only the partition of the kernel is left.
    await shell("sfdisk --quiet --delete box.img 2", { cwd });
    expect(await powerOn("uefi", attached("box.img", "virtio"), cwd)).toMatch(
      /mkhere: the root file system SQUASHFS_\w+ was not found in 2 s\. Devices seen: vda \(\d+ MiB\), vda1 \(40 MiB\)/,
    );
  });

  test("a disk and an ISO for arm64 boot", async () => {
    onTestFinished(await holdEmulation());
    const cwd = box({ root: "squashfs", arch: "arm64", kernel: { variant: "cloud" } });
    await write(cwd, "disk", "box.img");
    await write(cwd, "iso", "box.iso");
    expect(await powerOn("arm64", attached("box.img", "virtio"), cwd)).toContain("box is up");
    expect(await powerOn("arm64", attached("box.iso", "scsi-cd"), cwd)).toContain("box is up");
  });
});

test("two homes with one lock file give the same bytes", async () => {
  const cwd = box({ root: "ext4" });
  await mkhere(["box.yaml", "lock"], { cwd });
  const script = `for out in kernel:k uki:u disk:d disk:d.qcow2 iso:i; do
      mkhere box.yaml --locked \${out%:*} -o \${out#*:} && sha256sum \${out#*:}
    done`;
  const first = await shell(script, { cwd });
  expect(first.stderr).not.toContain("does not fix the tools");
  await shell("touch files/init", { cwd });
  const second = await shell(script, { cwd, env: { ...ownHome().env, TZ: "Asia/Tokyo" } });
  expect(first.stdout.split("\n")).toHaveLength(5);
  expect(second.stdout).toBe(first.stdout);
});

describe("refusals leave no file", () => {
  async function refusal(cwd, ...args) {
    const { exitCode, stderr } = await mkhere(["box.yaml", ...args, "-o", "out"], { cwd, reject: false });
    expect(exitCode).not.toBe(0);
    expect(readdirSync(cwd).sort()).toEqual(["box.yaml", "files"]);
    return stderr;
  }

  test.each([
    ["squashfs", "41M"],
    ["ext4", "44M"],
  ])("a disk that is too small for %s names a size that works", async (root, size) => {
    const cwd = box({ root });
    const message = await refusal(cwd, "disk", "--size", size);
    const [, mib] = /do not fit into a disk of \d+M\n.*--size (\d+)M/.exec(message) ?? expect.fail(message);
    await write(cwd, "disk", "out", "--size", `${mib}M`);
    expect(statSync(join(cwd, "out")).size).toBe(mib * 2 ** 20);
  });

  test("a CPU with no UEFI", async () => {
    expect(await refusal(box(), "iso", "--arch", "s390x")).toContain("iso needs UEFI");
  });

  test("modules for another kernel", async () => {
    const cwd = box(
      {},
      { "files/usr/lib/modules/5.0-other/a.ko": "", "files/usr/lib/modules/5.0-other/modules.dep": "" },
    );
    expect(await refusal(cwd, "kernel")).toContain("modules are for the kernel 5.0-other");
  });
});

describe("mkhere's own boot", () => {
  test.each(["uki", "disk", "iso"])("--media %s goes through the firmware, with --memory", async (medium) => {
    const cwd = box({ root: "squashfs" });
    const { stdout } = await mkhere(["box.yaml", "boot", "--media", medium, "--memory", "400M", "--timeout", "300"], {
      cwd,
    });
    expect(stdout).toMatch(medium === "uki" ? /root: rootfs.*box is up/s : /BdsDxe.*root: overlay.*box is up/s);
    expect(stdout).toMatch(/MemTotal: +3\d{5} kB/);
  });

  test("firmware that cannot start the medium ends the boot", async () => {
    const args = ["box.yaml", "boot", "--media", "uki", "--memory", "70M", "--timeout", "300"];
    const { exitCode, stderr } = await mkhere(args, { cwd: box(), reject: false });
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/firmware could not start.*--memory/s)]);
  });

  test("cmdline applies without a medium too", async () => {
    const cwd = box({ kernel: { cmdline: "one=1 two" } });
    const { stdout } = await mkhere(["box.yaml", "boot", "--", "cat", "/proc/cmdline"], { cwd });
    expect(stdout).toContain(" one=1 two ");
  });

  test.each([
    ["iso", "box.iso", []],
    ["disk", "box.qcow2", ["--size", "200M"]],
  ])("a boot test boots the %s that the chain writes, which is made once", async (medium, file, options) => {
    const cwd = box({ root: "squashfs", test: [{ boot: "^root: overlay$" }] });
    const { stderr } = await mkhere(["box.yaml", "-v", "build", "test", medium, "-o", file, ...options], { cwd });
    expect(stderr).toContain(`booting the ${medium}`);
    expect(stderr.match(/Wrote unsigned uki\.efi/g)).toHaveLength(1);
    await write(cwd, medium, `untested-${file}`, ...options);
    await shell('cmp "$1" "untested-$1"', { cwd, args: [file] });
  });

  test("a boot test fails with the console's end, and the chain writes nothing", async () => {
    const cwd = box({ test: [{ boot: "is up" }, { boot: "is down" }] });
    const { exitCode, stderr } = await mkhere(["box.yaml", "test", "kernel", "-o", "out"], { cwd, reject: false });
    expect(stderr).toMatch(/did not show `is down`: the guest shut down.*box is up/s);
    expect([exitCode, readdirSync(cwd).includes("out")]).toEqual([1, false]);
  });
});

test("a recipe's own do_xxx takes the place of each of the words", async () => {
  const words = ["kernel", "uki", "disk", "iso"];
  const recipes = recipeDirectory({
    "own.sh": recipe(words.map((word) => `do_${word}() { echo my ${word}; }`).join("\n")),
  });
  const { stdout } = await mkhere(["--recipes", recipes, "own", ...words]);
  expect(stdout).toBe("my kernel\nmy uki\nmy disk\nmy iso");
});
