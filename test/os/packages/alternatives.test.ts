import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { withPackages } from "../../../src/os/packages/attribution.js";
import { folderFiles } from "../../support/memory-files.js";
import { select, stanza } from "../support/debian.js";

const folder = mkdtempSync(join(tmpdir(), "mkhere-alternatives-"));
const files = folderFiles(folder);
afterAll(() => rmSync(folder, { recursive: true }));

function write(path, text = "") {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), text, { mode: 0o755 });
}

// The real update-alternatives writes the records and the links.
beforeAll(() => {
  const priorities = { gawk: 10, mawk: 5, nawk: 1 };
  const names = Object.keys(priorities);
  write("/var/lib/dpkg/status", names.map((name) => stanza(name)).join("\n"));
  for (const place of ["etc/alternatives", "var/lib/dpkg/alternatives", "var/log"]) {
    mkdirSync(join(folder, place), { recursive: true });
  }
  for (const [name, priority] of Object.entries(priorities)) {
    const shipped = [`/usr/bin/${name}`, ...(name === "mawk" ? ["/usr/man/mawk.1"] : [])];
    for (const path of shipped) write(path);
    write(`/var/lib/dpkg/info/${name}.list`, `${["/usr", "/usr/bin", ...shipped].join("\n")}\n`);
    const page = shipped[1] ? ["--slave", "/usr/man/awk.1", "awk.1", shipped[1]] : [];
    const install = ["--install", "/usr/bin/awk", "awk", shipped[0], String(priority), ...page];
    execFileSync("update-alternatives", ["--quiet", "--root", folder, ...install]);
  }
});

async function linksOf(flavour) {
  const { entries } = await select("ospackages", files, flavour);
  return Object.fromEntries([...entries.values()].filter(({ link }) => link).map(({ path, link }) => [path, link]));
}

test("the build root's current choice is kept if it is exported", async () => {
  expect(await linksOf("mawk gawk")).toEqual({
    "usr/bin/awk": "/etc/alternatives/awk",
    "etc/alternatives/awk": "/usr/bin/gawk",
  });
});

test("otherwise the exported choice with the highest priority is taken, with its own secondary links", async () => {
  expect(await linksOf("nawk mawk")).toEqual({
    "usr/bin/awk": "/etc/alternatives/awk",
    "etc/alternatives/awk": "/usr/bin/mawk",
    "usr/man/awk.1": "/etc/alternatives/awk.1",
    "etc/alternatives/awk.1": "/usr/man/mawk.1",
  });
});

test("the links count as files of the package that they lead to", async () => {
  const { entries } = await select("oscommands", files, "awk");
  const attributed = await withPackages([...entries.values()], { files });
  expect(attributed.map(({ origin }) => origin.package.name)).toEqual(["gawk", "gawk", "gawk"]);
});
