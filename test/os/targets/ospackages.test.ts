import { describe, expect, test } from "vitest";
import { loadOsTarget } from "../../../src/os/targets/table.js";
import { calling, DIRECTORY, debian, PROGRAM, refusal, select } from "../support/debian.js";

const pathsOf = async (root, flavour) => (await select("ospackages", root, flavour)).paths;

describe("packages", () => {
  const root = debian({
    gcc: { Depends: "cpp", files: { "/usr/bin/gcc": PROGRAM, "/usr/share/doc/gcc/dropped": null } },
    cpp: { Depends: "libc6", files: { "/usr/libexec/cc1": PROGRAM } },
    libc6: { "Multi-Arch": "same", files: { "/lib/libc.so.6": "libc" } },
    other: { files: { "/usr/bin/other": PROGRAM } },
  });

  test("come with all levels of dependencies, by real paths, less what a slim image dropped", async () => {
    const { paths, entries, installed, warnings } = await select("ospackages", root, "gcc");
    expect(paths).toEqual(["lib", "usr/bin/gcc", "usr/lib/libc.so.6", "usr/libexec/cc1"]);
    expect([installed, warnings]).toEqual([["gcc"], []]);
    expect(entries.get("usr/lib/libc.so.6")).toMatchObject({
      origin: { package: { name: "libc6" } },
      reason: { how: "in libc6, needed by cpp, needed by gcc, listed by ospackages" },
    });
    expect(entries.get("lib").origin).toEqual({ kind: "os" });
  });

  test("NAME- leaves out a package and what only it needs, and is not installed", async () => {
    expect(await pathsOf(root, "gcc cpp-")).toEqual(["usr/bin/gcc"]);
    const { call } = calling(root, "gcc\r\n\r\n\tcpp- g++");
    expect(await (await loadOsTarget("ospackages")).osDependencies(call)).toEqual(["gcc", "g++"]);
  });

  test("leaving out what is not installed is fine, unless there is no such package", async () => {
    const programs = { "apt-cache": "gcc\nsystemd\n" };
    expect((await select("ospackages", root, "other systemd-", { programs })).paths).toEqual(["usr/bin/other"]);
    expect(await refusal(select("ospackages", root, "gcc libc5-", { programs }))).toContain("Did you mean libc6?");
  });

  test.each(["--purge", "a,b", "lib*", "gcc=1;id", "./x", "GCC", "@esential"])("%s never reaches apt", async (word) => {
    expect(await refusal(select("ospackages", root, word))).toContain(`${word} is not the name of a package`);
  });
});

describe("diversions", () => {
  const root = debian(
    { plain: { files: { "/bin/tool": null } }, better: { files: { "/bin/tool": "better" } } },
    { "/usr/bin/tool.plain": "plain", "/var/lib/dpkg/diversions": "/bin/tool\n/bin/tool.plain\nbetter\n" },
  );

  test("are kept when the diverting package is exported too", async () => {
    const { entries } = await select("ospackages", root, "plain better");
    expect(entries.get("usr/bin/tool").origin.package.name).toBe("better");
    expect(entries.get("usr/bin/tool.plain").origin.package.name).toBe("plain");
  });

  test("are undone when it is not exported", async () => {
    const { paths, entries } = await select("ospackages", root, "plain");
    expect(paths).toEqual(["bin", "usr/bin/tool"]);
    expect(entries.get("usr/bin/tool")).toMatchObject({ size: 5, content: { path: "/usr/bin/tool.plain" } });
  });

  test("that the image made give the package's file, not the stub", async () => {
    const diverted = debian(
      { tools: { files: { "/usr/sbin/update": { link: "/bin/true" } } } },
      {
        "/usr/sbin/update.distrib": PROGRAM,
        "/var/lib/dpkg/diversions": "/usr/sbin/update\n/usr/sbin/update.distrib\n:\n",
      },
    );
    expect((await select("ospackages", diverted, "tools")).entries.get("usr/sbin/update").type).toBe("file");
  });
});

describe("what installing made", () => {
  const root = debian(
    {
      web: {
        postinst:
          "# not /etc/commented\nmkdir /var/lib/web /var/log/web /usr/local/lib /usr/local/share/web\ngrep x /var/lib/dpkg/status /etc/hosts\n",
        files: {
          "/etc/web/available/site": "site",
          "/etc/web/enabled": DIRECTORY,
          "/etc/shared": DIRECTORY,
          "/usr/lib/web/a.py": "",
        },
      },
      "web-module": { files: { "/usr/share/module.conf": "", "/etc/shared": DIRECTORY } },
      "ca-certificates": { files: { "/etc/ssl/certs": DIRECTORY, "/usr/share/ca/A.crt": "" } },
      "ssl-cert": { files: { "/etc/ssl/certs": DIRECTORY } },
    },
    {
      "/etc/web/enabled/site": { link: "/etc/web/available/site" },
      "/etc/web/enabled/module": { link: "/usr/share/module.conf" },
      "/etc/web/generated": "",
      "/etc/web/generated.dpkg-old": "",
      "/etc/web/server.key": "",
      "/etc/web.ucf": "",
      "/var/lib/ucf/registry": "web \t /etc/web.ucf\n",
      "/var/lib/web/state": "",
      "/var/log/web/access.log": "",
      "/usr/lib/web/__pycache__/a.pyc": "",
      "/etc/shared/whose": "",
      "/usr/local/lib/by-hand.so": "",
      "/usr/local/share/web/by-hand": "",
      "/etc/commented": "",
      "/etc/hosts": "",
      "/etc/ssl/certs/ca-certificates.crt": "",
      "/etc/ssl/certs/A.pem": { link: "/usr/share/ca/A.crt" },
      "/etc/ssl/certs/0123.0": { link: "A.pem" },
    },
  );

  test("comes along, without logs, caches, keys and what belongs to others", async () => {
    const { paths, entries, notes } = await select("ospackages", root, "web");
    expect(paths).toEqual([
      "etc/web.ucf",
      "etc/web/available/site",
      "etc/web/enabled/site",
      "etc/web/generated",
      "usr/lib/web/a.py",
      "var/lib/web/state",
    ]);
    expect([entries.has("var/log/web"), entries.has("usr/local/share/web")]).toEqual([true, true]);
    expect(notes).toEqual([expect.stringContaining("/etc/web/server.key")]);
  });

  test("a link comes once what it leads to does", async () => {
    expect(await pathsOf(root, "web web-module")).toContain("etc/web/enabled/module");
  });

  test("the certificates' bundle and hashes come although their directory is shared", async () => {
    expect(await pathsOf(root, "ca-certificates")).toEqual([
      "etc/ssl/certs/0123.0",
      "etc/ssl/certs/A.pem",
      "etc/ssl/certs/ca-certificates.crt",
      "usr/share/ca/A.crt",
    ]);
  });
});

describe("Essential packages", () => {
  const root = debian(
    {
      "base-files": {
        Essential: "yes",
        files: { "/tmp": { ...DIRECTORY, mode: 0o1777 }, "/run": DIRECTORY, "/etc": DIRECTORY },
      },
      "base-passwd": { Essential: "yes" },
      "ncurses-base": { Essential: "yes", files: { "/usr/share/terminfo/x/xterm": "" } },
      sed: { Essential: "yes", files: { "/usr/bin/sed": PROGRAM } },
      tool: { files: { "/usr/bin/tool": PROGRAM } },
      libtinfo6: {},
      daemon: { files: { "/etc/init.d/daemon": PROGRAM, "/var/spool/daemon": { ...DIRECTORY, uid: 33 } } },
    },
    { "/etc/passwd": "", "/etc/group": "", "/var/run": { link: "/run" }, "/tmp/leftover": "" },
  );

  test("give a plain tool no more than /tmp", async () => {
    const { paths, entries } = await select("ospackages", root, "tool");
    expect(paths).toEqual(["usr/bin/tool"]);
    expect(entries.get("tmp").mode).toBe(0o1777);
  });

  test("give a service its accounts and /run, and a curses program its terminals", async () => {
    expect(await pathsOf(root, "daemon")).toEqual(["etc/group", "etc/init.d/daemon", "etc/passwd", "var/run"]);
    expect(await pathsOf(root, "libtinfo6")).toEqual(["usr/share/terminfo/x/xterm"]);
  });

  test("come with relative links into /run, and the directories that those lead to", async () => {
    const files = { "/var/run": { link: "/run" }, "/var/lock": { link: "/run/lock" } };
    const { entries } = await select("ospackages", debian({ "base-files": { files } }), "base-files");
    expect(["var/run", "var/lock"].map((path) => entries.get(path).link)).toEqual(["../run", "../run/lock"]);
    expect(["run", "run/lock"].map((path) => entries.get(path).mode)).toEqual([0o755, 0o1777]);
  });

  test("can be left out, or asked for all at once", async () => {
    expect(await pathsOf(root, "daemon libtinfo6 base-passwd- base-files- ncurses-base-")).toEqual([
      "etc/init.d/daemon",
    ]);
    expect(await pathsOf(root, "@essential ncurses-base-")).toEqual(["etc/group", "etc/passwd", "usr/bin/sed"]);
  });
});

test("host keys are noted even where the root has deleted them", async () => {
  const { notes } = await select("ospackages", debian({ dropbear: {} }), "dropbear");
  expect(notes).toEqual([expect.stringContaining("left out the keys made at installation: /etc/dropbear/dropbear_*")]);
});

test("a package's directory in /run comes with it, empty, if its tmpfiles.d names it", async () => {
  const root = debian(
    {
      db: { files: { "/usr/lib/tmpfiles.d/db.conf": "# d /run/old\nd /var/run/db 2775 db db\nd /run/absent 0755\n" } },
      other: { files: { "/usr/lib/tmpfiles.d/other.conf": "d /run/other 0755\n" } },
    },
    { "/run/db/pid": "", "/run/old": DIRECTORY, "/run/other": DIRECTORY },
  );
  const { entries } = await select("ospackages", root, "db");
  expect([...entries.keys()].filter((path) => path.startsWith("run/"))).toEqual(["run/db"]);
});
