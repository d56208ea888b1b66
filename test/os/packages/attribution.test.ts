import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { entryOf } from "../../../src/fileset/resolve.js";
import { withPackages } from "../../../src/os/packages/attribution.js";
import { withPackageRecords } from "../../../src/os/packages/package-records.js";
import { rootTree } from "../../support/memory-files.js";
import { debian } from "../support/debian.js";

const root = debian(
  {
    libold: {
      Source: "old (2:0.9-1)",
      Status: "hold ok installed",
      Conffiles: "\n /etc/old 00",
      Maintainer: "Zoë <z@example.org>",
      Description: "short\n long",
      files: { "/lib/libold.so.1.0": "" },
    },
    libnew: { files: { "/usr/lib/libnew.so.1": "" } },
    "base-passwd": {},
    kernel: { files: { "/lib/modules/6.1/modules.order": "" } },
  },
  {
    "/usr/lib/libold.so.1": { link: "libold.so.1.0" },
    "/usr/lib/modules/6.1/modules.dep.bin": "",
    "/etc/passwd": "",
    "/etc/unknown": "",
    "/etc/os-release": { link: "../usr/lib/os-release" },
    "/usr/lib/os-release": "ID=debian\n",
    "/etc/debian_version": "13.0\n",
  },
);

const entriesAt = (...paths) =>
  Promise.all(paths.map(async (path) => entryOf(rootTree(root), path, await root.stat(path), { how: "asked for" })));

test.each([
  ["/usr/lib/libold.so.1.0", "libold"],
  ["/usr/lib/libold.so.1", "libold"],
  ["/usr/lib/libnew.so.1", "libnew"],
  ["/usr/lib/modules/6.1/modules.dep.bin", "kernel"],
  ["/etc/passwd", "base-passwd"],
  ["/etc/unknown", undefined],
  ["/usr/lib", undefined],
  ["/lib", undefined],
])("%s belongs to %s", async (path, name) => {
  const [entry] = await withPackages(await entriesAt(path), { files: root });
  expect(entry.origin.package?.name).toBe(name);
});

test("a file spelt /lib is found although dpkg says /usr/lib, and a recipe's file is left alone", async () => {
  const [real] = await entriesAt("/usr/lib/libnew.so.1");
  const spelt = { ...real, path: "lib/libnew.so.1", content: { in: "root", path: "/lib/libnew.so.1" } };
  const built = { ...real, origin: { kind: "recipe", name: "new" } };
  expect((await withPackages([spelt, built], { files: root })).map(({ origin }) => origin)).toEqual([
    {
      kind: "os",
      package: { name: "libnew", version: "1.0-1", arch: "amd64", sourceName: "libnew", sourceVersion: "1.0-1" },
    },
    built.origin,
  ]);
});

test("records are added in order, with their parents and the release, and dpkg reads them", async () => {
  const entries = await withPackages(await entriesAt("/usr", "/usr/lib", "/usr/lib/libold.so.1.0"), { files: root });
  const all = await withPackageRecords(entries, { files: root });
  expect(all.map(({ path }) => path)).toEqual([
    ...["etc", "etc/debian_version", "etc/os-release", "usr", "usr/lib", "usr/lib/libold.so.1.0"],
    ...["var", "var/lib", "var/lib/dpkg", "var/lib/dpkg/status.d", "var/lib/dpkg/status.d/libold"],
    "var/lib/dpkg/status.d/libold.md5sums",
  ]);
  expect(all[2].content.bytes.toString()).toBe("ID=debian\n");

  const folder = mkdtempSync(join(tmpdir(), "mkhere-records-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "status"), all.at(-2).content.bytes);
  const format = "${Package}|${source:Version}|${Status}|${Maintainer}|${Conffiles}";
  expect(execFileSync("dpkg-query", ["--admindir", folder, "-W", "-f", format], { encoding: "utf8" })).toBe(
    "libold|2:0.9-1|install ok installed|Zoë <z@example.org>|",
  );
});

test("the export's own files stand, and nothing is put below a link", async () => {
  const [etc, release, library] = await entriesAt("/etc", "/etc/os-release", "/usr/lib/libnew.so.1");
  const entries = await withPackages([etc, release, library, { ...release, path: "var", link: "tmp" }], {
    files: root,
  });
  const added = (await withPackageRecords(entries, { files: root })).filter((entry) => !entries.includes(entry));
  expect(added.map(({ path }) => path)).toEqual(["etc/debian_version"]);
});

test("an export without packages gets no records", async () => {
  const entries = await entriesAt("/etc");
  expect(await withPackageRecords(entries, { files: root })).toEqual(entries);
});

test("a Debian source that a recipe built, or that a package contains, gets a record that dpkg reads", async () => {
  const fields = { "Built-Using": "glibc (= 2.41-1)", "Static-Built-Using": "glibc (= 2.41-1), tool (= 1:3)" };
  const files = debian({ tool: { ...fields, files: { "/usr/bin/tool": "" } }, dpkg: {} });
  const [packaged] = await withPackages([{ path: "usr/bin/tool", type: "file", origin: { kind: "os" } }], { files });
  const origin = { kind: "recipe", name: "greeter", source: { kind: "debian", name: "hello", version: "2.10-5" } };
  const recordsOf = async (entry) =>
    (await withPackageRecords([entry], { files })).filter(({ path }) => /status\.d\/(?!.*md5sums)/.test(path));
  const folder = mkdtempSync(join(tmpdir(), "mkhere-records-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const sourceIn = ({ content }) => {
    writeFileSync(join(folder, "status"), content.bytes);
    const words = ["--admindir", folder, "-W", "-f", "${source:Package} ${source:Version} ${Architecture}"];
    return execFileSync("dpkg-query", words, { encoding: "utf8", stdio: "pipe" });
  };
  expect((await recordsOf(packaged)).map(sourceIn)).toEqual([
    "glibc 2.41-1 amd64",
    "tool 1.0-1 amd64",
    "tool 1:3 amd64",
  ]);
  expect((await recordsOf({ ...packaged, origin })).map(sourceIn)).toEqual(["hello 2.10-5 amd64"]);
});
