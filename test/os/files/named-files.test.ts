import { describe, expect, test } from "vitest";
import { debian, PROGRAM, refusal, select } from "../support/debian.js";

describe("oscommands", () => {
  const root = debian(
    {},
    {
      "/usr/local/bin/ls": "not executable",
      "/usr/local/bin/cat": PROGRAM,
      "/usr/bin/cat": PROGRAM,
      "/usr/bin/ls": PROGRAM,
      "/usr/bin/[": PROGRAM,
      "/usr/bin/mawk": PROGRAM,
      "/usr/bin/awk": { link: "/etc/alternatives/awk" },
      "/etc/alternatives/awk": { link: "/usr/bin/mawk" },
      "/usr/sbin/mkfs.ext4": PROGRAM,
      "/usr/sbin/policy-rc.d": PROGRAM,
    },
  );

  test("takes the first executable along PATH", async () => {
    expect((await select("oscommands", root, "cat\tls\r\n[")).paths).toEqual([
      "usr/bin/[",
      "usr/bin/ls",
      "usr/local/bin/cat",
    ]);
  });

  test("takes alternatives along", async () => {
    expect((await select("oscommands", root, "awk")).paths).toEqual([
      "etc/alternatives/awk",
      "usr/bin/awk",
      "usr/bin/mawk",
    ]);
  });

  test("a glob passes over the image's own programs, and warns if it has no match", async () => {
    const { paths, warnings } = await select("oscommands", root, "*.* z*");
    expect(paths).toEqual(["usr/sbin/mkfs.ext4"]);
    expect(warnings).toEqual([expect.stringContaining("no command in the build root matches z*")]);
  });

  test.each(["mkfs.ex4", "/sbin/mkfs.ext4"])("%s gets the nearest name", async (word) => {
    expect(await refusal(select("oscommands", root, word))).toContain("Did you mean mkfs.ext4?");
  });
});

describe("oslibraries", () => {
  const folder = "usr/lib/x86_64-linux-gnu";
  const root = debian(
    {},
    {
      "/etc/ld.so.conf": "include /etc/ld.so.conf.d/*.conf\n",
      "/etc/ld.so.conf.d/a.conf": "# Multiarch\n/lib/x86_64-linux-gnu\n/opt/lib\n",
      [`${folder}/libnss_files.so.2`]: { link: "libnss_files-2.31.so" },
      [`${folder}/libnss_files-2.31.so`]: "",
      [`${folder}/libnss_files.a`]: "",
      [`${folder}/libnss_dns.so.2`]: "",
      [`${folder}/libstdc++.so.6`]: "",
      "/opt/lib/plugin.so": "",
      "/srv/libelsewhere.so": "",
    },
  );

  test("takes the three forms of a name, on the loader's path", async () => {
    expect((await select("oslibraries", root, "nss_files plugin stdc++")).paths).toEqual([
      "opt/lib/plugin.so",
      `${folder}/libnss_files-2.31.so`,
      `${folder}/libnss_files.so.2`,
      `${folder}/libstdc++.so.6`,
    ]);
    expect((await select("oslibraries", root, "nss_*")).paths).toHaveLength(3);
    expect(await refusal(select("oslibraries", root, "elsewhere"))).toContain("no library named elsewhere");
  });

  test.each(["nss_file", "libnss_files.so.2"])("%s gets the nearest name", async (word) => {
    expect(await refusal(select("oslibraries", root, word))).toContain("Did you mean nss_files?");
  });
});

describe("osterminfo", () => {
  const base = Object.fromEntries(
    ["a/ansi", "l/linux", "v/vt100", "x/xterm"].map((name) => [`/usr/lib/terminfo/${name}`, name]),
  );
  const root = debian({}, base);
  const afterInstall = debian({}, { ...base, "/usr/share/terminfo/f/foot": "" });

  test("has a default, which needs only the base's package", async () => {
    const { paths, installed } = await select("osterminfo", root, {});
    expect(paths).toEqual(["usr/lib/terminfo/a/ansi", "usr/lib/terminfo/v/vt100", "usr/lib/terminfo/x/xterm"]);
    expect(installed).toEqual(["ncurses-base"]);
  });

  test("installs the full database for a rarer terminal", async () => {
    const { paths, installed } = await select("osterminfo", root, "foot", { afterInstall });
    expect(paths).toEqual(["usr/share/terminfo/f/foot"]);
    expect(installed).toContain("ncurses-term");
    expect(await refusal(select("osterminfo", root, "fot", { afterInstall }))).toContain("Did you mean foot?");
  });
});
