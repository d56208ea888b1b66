import { describe, expect, test } from "vitest";
import { loadOsTarget } from "../../../src/os/targets/table.js";
import { calling, debian, refusal, select } from "../support/debian.js";

describe("choosing a kernel", () => {
  const images = [
    "amd64",
    "cloud-amd64",
    "6.1.0-9-amd64",
    "6.1.0-28-amd64",
    "6.1.0-28-amd64-dbg",
    "6.1.0-28-cloud-amd64",
  ];
  const more = ["6.12.48+deb13-amd64", "6.12.48+deb13-amd64-unsigned", "6.12.48+deb13-cloud-amd64"];
  const programs = { "apt-cache": [...images, ...more].map((name) => `linux-image-${name}\n`).join("") };
  const packagesFor = async (choice, root = debian({})) =>
    (await loadOsTarget("oskernel")).osDependencies(calling(root, choice, { programs }).call);

  test.each([
    [{}, "amd64"],
    [{ variant: "default" }, "amd64"],
    [{ variant: "cloud" }, "cloud-amd64"],
    [{ variant: "cloud-amd64" }, "cloud-amd64"],
    [{ version: "6.1" }, "6.1.0-28-amd64"],
    [{ version: "6" }, "6.12.48+deb13-amd64"],
    [{ version: "6.1.0-9" }, "6.1.0-9-amd64"],
    [{ version: "6.12.48", variant: "cloud" }, "6.12.48+deb13-cloud-amd64"],
    [{ version: "6.1.0-28-cloud-amd64" }, "6.1.0-28-cloud-amd64"],
  ])("%j is linux-image-%s", async (choice, name) => {
    expect(await packagesFor(choice)).toEqual([`linux-image-${name}`]);
  });

  test("one that is installed is kept", async () => {
    const root = debian({ "linux-image-6.1.0-9-amd64": {} });
    expect(await packagesFor({ version: "6.1" }, root)).toEqual(["linux-image-6.1.0-9-amd64"]);
  });

  test("on i386 it depends on the suite whether there is one", async () => {
    const { osDependencies } = await loadOsTarget("oskernel");
    const among = (names) =>
      osDependencies(calling(debian({}), {}, { arch: "i386", programs: { "apt-cache": names } }).call);
    expect(await among("linux-image-686-pae\n")).toEqual(["linux-image-686-pae"]);
    expect(await refusal(among("linux-base\n"))).toMatch(/trixie has no kernel for i386\nPass --suite bookworm/);
  });

  test("an unknown variant or version is refused with those that exist", async () => {
    expect(await refusal(packagesFor({ variant: "clod" }))).toContain("Did you mean cloud?");
    expect(await refusal(packagesFor({ version: "5.10" }))).toContain("6.1.0-9, 6.1.0-28, 6.12.48+deb13.");
  });
});

describe("a kernel's files", () => {
  const release = "6.1.0-28-cloud-amd64";
  const folder = `usr/lib/modules/${release}`;
  const dependencies = {
    "virtio_net.ko.xz": ["net-failover.ko.zst"],
    "net-failover.ko.zst": [],
    "fs.ko": [],
    "crc-fast.ko": ["simd.ko"],
    "simd.ko": [],
    "wifi.ko": [],
    "vfat.ko": ["fat.ko"],
    "fat.ko": [],
    "nls_cp437.ko": [],
    "nls_cp850.ko": [],
    "nls_iso8859-1.ko": [],
  };
  const packages = {
    "linux-image-cloud-amd64": { Depends: `linux-image-${release} (= 1)` },
    [`linux-image-${release}`]: { files: { [`/boot/vmlinuz-${release}`]: "", [`/boot/config-${release}`]: "" } },
  };
  const modules = {
    ...Object.fromEntries(Object.keys(dependencies).map((name) => [`${folder}/kernel/${name}`, name])),
    [`${folder}/modules.dep`]: Object.entries(dependencies)
      .map(([name, others]) => `kernel/${name}:${others.map((other) => ` kernel/${other}`).join("")}\n`)
      .join(""),
    [`${folder}/modules.dep.bin`]: "",
    [`${folder}/modules.softdep`]: "# Soft dependencies\nsoftdep fs pre: crypto-crc absent\n",
    [`${folder}/modules.alias`]: "alias crypto-crc crc_fast\nalias pci:v0000[0-9]AF4d* virtio_net\n",
    [`${folder}/modules.builtin`]: "kernel/fs/ext4/ext4.ko\n",
    [`${folder}/modules.builtin.modinfo`]: "ext4.license=GPL\0ext4.alias=fs-ext3\0",
    [`/boot/config-${release}`]: 'CONFIG_FAT_DEFAULT_CODEPAGE=850\nCONFIG_FAT_DEFAULT_IOCHARSET="iso8859-1"\n',
    "/boot/vmlinuz-5.10-other": "",
  };
  const root = debian(packages, modules);
  const choices = { oskernel: { variant: "cloud" } };

  test("oskernel takes the chosen kernel alone", async () => {
    const { paths, installed } = await select("oskernel", root, choices.oskernel);
    expect([paths, installed]).toEqual([[`boot/vmlinuz-${release}`], ["linux-image-cloud-amd64"]]);
  });

  test.each([
    ["virtio-net", ["net-failover.ko.zst", "virtio_net.ko.xz"]],
    ["net_failover", ["net-failover.ko.zst"]],
    ["pci:v00001AF4d00001000", ["net-failover.ko.zst", "virtio_net.ko.xz"]],
    ["fs", ["crc-fast.ko", "fs.ko", "simd.ko"]],
    ["crc-*", ["crc-fast.ko", "simd.ko"]],
    ["vfat", ["fat.ko", "nls_cp850.ko", "nls_iso8859-1.ko", "vfat.ko"]],
    ["ext4 fs-ext3", []],
  ])("the modules for %s are %j", async (flavour, names) => {
    const { paths, warnings } = await select("oskernelmodules", root, flavour, { choices });
    expect(paths.filter((path) => path.includes(".ko"))).toEqual(names.map((name) => `${folder}/kernel/${name}`));
    expect(paths).toEqual(expect.arrayContaining([`${folder}/modules.dep`, `${folder}/modules.dep.bin`]));
    expect(warnings).toEqual([]);
  });

  test("an excluded module brings nothing", async () => {
    const { paths } = await select("oskernelmodules", root, "fs", { choices, exclude: ["crc-fast.ko"] });
    expect(paths.filter((path) => path.includes(".ko"))).toEqual([`${folder}/kernel/fs.ko`]);
  });

  test("a module that the kernel lacks is a warning with the nearest name", async () => {
    const { warnings } = await select("oskernelmodules", root, "virtio-nett", { choices });
    expect(warnings).toEqual([expect.stringMatching(/has no module virtio-nett\nDid you mean virtio_net\?/)]);
  });

  test("installed firmware comes along: updates first, compressed, or behind a link", async () => {
    const firmware = { "a.bin": "", "updates/a.bin": "", "b.bin.zst": { link: "real.zst" }, "real.zst": "", other: "" };
    const withFirmware = debian(packages, {
      ...modules,
      ...Object.fromEntries(Object.entries(firmware).map(([name, file]) => [`usr/lib/firmware/${name}`, file])),
    });
    const modinfo = `filename:  /${folder}/kernel/wifi.ko\nfirmware:  a.bin\nfirmware:  b.bin\nfirmware:  none.bin\n`;
    const { paths } = await select("oskernelmodules", withFirmware, "wifi", { choices, programs: { modinfo } });
    expect(paths.filter((path) => path.includes("firmware"))).toEqual(
      ["b.bin.zst", "real.zst", "updates/a.bin"].map((name) => `usr/lib/firmware/${name}`),
    );
  });
});
