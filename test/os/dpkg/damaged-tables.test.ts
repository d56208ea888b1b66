import fc from "fast-check";
import { expect, test } from "vitest";
import { MkhereError } from "../../../src/failure.js";
import { withPackages } from "../../../src/os/packages/attribution.js";
import { withPackageRecords } from "../../../src/os/packages/package-records.js";
import { MAX_TABLE_BYTES } from "../../../src/os/tables.js";
import { DIRECTORY, debian, PROGRAM, refusal, select, stanza } from "../support/debian.js";

const MODULES = "/usr/lib/modules/6.1.0-1-amd64";
const PACKAGES = {
  tool: { files: { "/bin/tool": PROGRAM, "/etc/tool": DIRECTORY } },
  libx: { files: { "/lib/libx.so.1": "x", "/usr/share/man/tool.1": "page" } },
  "linux-image-amd64": {},
};
const TABLES = {
  "/var/lib/dpkg/status": [
    stanza("tool", { Depends: "gone | libx:any (>= 1.0~a)", Source: "src (2:1-1)", Conffiles: "\n /etc/tool 00" }),
    stanza("libx", { Provides: "api (= 1)" }),
    stanza("linux-image-amd64", { Depends: "linux-image-6.1.0-1-amd64 (= 1)" }),
  ].join("\n"),
  "/var/lib/dpkg/info/tool.list": "/.\n/bin\n/bin/tool\n/etc\n/etc/tool\n",
  "/var/lib/dpkg/info/tool.postinst": "#!/bin/sh\ntouch /etc/tool.conf /var/lib/dpkg/status\n",
  "/var/lib/dpkg/diversions": "/bin/tool\n/bin/tool.real\nlibx\n/sbin/x\n/sbin/x.distrib\n:\n",
  "/var/lib/dpkg/alternatives/t":
    "auto\n/usr/bin/t\nt.1\n/usr/share/man/t.1\n\n/bin/tool\n10\n/usr/share/man/tool.1\n\n",
  "/var/lib/ucf/registry": "tool \t /etc/tool.conf\n",
  [`${MODULES}/modules.dep`]: "kernel/a.ko.xz: kernel/b.ko.xz\nkernel/b.ko.xz:\n",
  [`${MODULES}/modules.softdep`]: "softdep b pre: usb:v1p2 post: a\n",
  [`${MODULES}/modules.alias`]: "alias usb:v[0-9]p* a\nalias fs-b b\n",
};
const OTHERS = {
  "/usr/bin/tool.real": PROGRAM,
  "/etc/tool.conf": "",
  [`${MODULES}/kernel/a.ko.xz`]: "a",
  [`${MODULES}/kernel/b.ko.xz`]: "b",
};

const signs = fc.constantFrom("\n", "\n\n", "/", "/../", "..", ":", " ", "(", "[", "*", "\\", "|", ",", "\0", "\xff");
const edit = fc.tuple(fc.nat(400), fc.nat(12), fc.oneof(signs, fc.string({ maxLength: 6 })));
const damage = fc.tuple(fc.constantFrom(...Object.keys(TABLES)), fc.array(edit, { minLength: 1, maxLength: 5 }));

function edited(text, [place, length, inserted]) {
  const at = place % (text.length + 1);
  return text.slice(0, at) + inserted + text.slice(at + length);
}

async function everythingFrom(files) {
  const { entries } = await select("ospackages", files, "tool");
  const modules = await select("oskernelmodules", files, "fs-b");
  return withPackageRecords(await withPackages([...entries.values(), ...modules.entries.values()], { files }), {
    files,
  });
}

test("undamaged, the tables lead to files through each of their kinds", async () => {
  const paths = (await everythingFrom(debian(PACKAGES, { ...OTHERS, ...TABLES }))).map(({ path }) => `/${path}`);
  expect(paths).toEqual(expect.arrayContaining([...Object.keys(OTHERS), "/var/lib/dpkg/status.d/libx"]));
});

test("damaged tables give clean paths or a refusal, never a crash", async () => {
  let exports = 0;
  await fc.assert(
    fc.asyncProperty(damage, async ([table, edits]) => {
      const files = debian(PACKAGES, { ...OTHERS, ...TABLES, [table]: edits.reduce(edited, TABLES[table]) });
      const entries = await everythingFrom(files).catch((error) => {
        expect(error).toBeInstanceOf(MkhereError);
        return [];
      });
      if (entries.length > 0) exports++;
      for (const { path } of entries) expect(path).not.toMatch(/(^|\/)\.{0,2}(\/|$)|\0/);
    }),
    { seed: 2, numRuns: 1500 },
  );
  expect(exports).toBeGreaterThan(750);
});

test("a table past the limit is refused unread", async () => {
  const files = debian(PACKAGES, { "/var/lib/dpkg/info/tool.list": { size: MAX_TABLE_BYTES + 1 } });
  expect(await refusal(select("ospackages", files, "tool"))).toMatch(/tool\.list .* the limit is 256 MB/);
});
