import { expect, test } from "vitest";
import { checkKernel } from "../../src/boot/media/small-initramfs.js";
import { completeSystemd } from "../../src/boot/systemd.js";
import { generatedFile, generatedLink } from "../../src/fileset/entry.js";
import { fileSetOf } from "../../src/fileset/file-set.js";
import { imageFileOf } from "../../src/image-file/image-file.js";
import { mibOf } from "../../src/options/sizes.js";
import { parseModuleIndex } from "../../src/os/kernel/module-index.js";
import { withoutHiddenApplets } from "../../src/os/programs/applets.js";
import { SILENT } from "../../src/reporter.js";
import { Rootfs } from "../../src/rootfs/rootfs.js";

const reason = { how: "a test" };
const added = (path, text = "") => ({ ...generatedFile(path, Buffer.from(text), reason), origin: { kind: "added" } });

test("a kernel that lacks the root's file system is refused, with one that it has", () => {
  const index = parseModuleIndex({ dep: "fs/overlay.ko:\nfs/squashfs.ko.xz:", builtin: "fs/ext4.ko" });
  const check = (type, needs = []) => checkKernel({ release: "6.1", index }, { type, needs });
  expect([check("squashfs"), check("ext4")]).toEqual([undefined, undefined]);
  expect(() => check("erofs")).toThrow(
    expect.objectContaining({
      message: expect.stringContaining("6.1 lacks erofs"),
      remedy: expect.stringContaining("squashfs or ext4 or initramfs"),
    }),
  );
  expect(() => check("ext4", ["isofs"])).toThrow("lacks isofs");
});

test("added units are enabled by their [Install] sections", async () => {
  const files = new Rootfs({ entries: [], signal: new AbortController().signal });
  for (const entry of [
    added(
      "etc/systemd/system/a.service",
      "[Unit]\nWantedBy=no.target\n[Install]\n# x\nWantedBy=b.target \\\n c.target\r\n",
    ),
    added(
      "etc/systemd/system/t@.timer",
      "[Install]\nRequiredBy=no.target\nRequiredBy=\nRequiredBy=b.target\nDefaultInstance=x",
    ),
    added("etc/systemd/system/bare@.service", "[Install]\nWantedBy=b.target"),
    added("lib/systemd/system/masked.service", "[Install]\nWantedBy=b.target"),
    generatedLink("etc/systemd/system/masked.service", "/dev/null", reason),
  ])
    files.add(entry);
  await completeSystemd(files, SILENT);
  expect(files.entries.filter((one) => one.reason.how === "enables").map(({ path }) => path.slice(19))).toEqual([
    "b.target.wants/a.service",
    "c.target.wants/a.service",
    "b.target.requires/t@x.timer",
  ]);
  expect(files.find("/etc/machine-id").size).toBe(0);
});

test("only an image file that boots systemd gets the programs of a login", () => {
  const programsOf = (keys) => imageFileOf(keys).choices.get("osprograms")?.flavour.split("\n");
  expect(programsOf({ packages: ["systemd"], kernel: { variant: "cloud" } })).toBeUndefined();
  expect(programsOf({ packages: ["systemd", "kmod-"], root: "ext4" })).toEqual(["agetty", "login", "+udev"]);
});

test("an applet gives way to another target's command, in any directory", () => {
  const applet = (path) => generatedLink(path, "/usr/bin/busybox", { how: "a command of" });
  const sources = [[added("usr/bin/ip")], [applet("usr/sbin/ip"), applet("usr/bin/ls")]];
  const left = withoutHiddenApplets(sources.map((entries) => ({ files: fileSetOf(entries) })));
  expect(left.map(({ files }) => [...files.keys()])).toEqual([["usr/bin/ip"], ["usr/bin/ls"]]);
});

test("memory is MiB or a size, and a command line is one line that Linux can take", () => {
  expect(["512", 512, "512M", "0.5G"].map(mibOf)).toEqual([512, 512, 512, 512]);
  expect(() => mibOf("512K")).toThrow("too small");
  const cmdlineOf = (cmdline) => imageFileOf({ programs: ["x"], kernel: { cmdline } }).options.cmdline;
  expect(cmdlineOf('a="b  c"\n d\n')).toBe('a="b  c" d');
  expect(() => cmdlineOf("a".repeat(2048))).toThrow("could not take this command line");
});
