import { describe, expect, test } from "vitest";
import { select } from "../support/debian.js";
import { beyondLibc, LIB, library, program, script, system } from "../support/programs.js";

const names = async (flavour, packages, unlisted?) => {
  const { paths } = await select("osprograms", system(packages, unlisted), flavour);
  return beyondLibc(paths)
    .map((path) => path.replace(/.*\//, ""))
    .sort();
};
const calling = (...strings) => program({ symbols: ["execvp"], strings });
const FILTERS = { Essential: "yes", files: { "/usr/bin/sed": program(), "/usr/bin/echo": program() } };

describe("no call is", () => {
  test("a name in a multi-call program's table of its own commands", async () => {
    const others = Array.from({ length: 20 }, (_, at) => `z${10 + at}`);
    const box = (...strings) => ({ box: { files: { "/usr/bin/box": calling("Usage:", ...strings) } } });
    expect(await names("box", box("cat", "ls", "rm"))).toEqual(["box", "cat"]);
    expect(await names("box", box("cat", "ls", "rm", ...others))).toEqual(["box"]);
  });

  test.each([
    ["types.d.ts", ["tool", "types.d.ts"]],
    ["README", ["README", "tool"]],
    ["module.js", ["cat", "module.js", "tool"]],
  ])("a command line in text that nothing runs: %s", async (name, expected) => {
    const files = { "/usr/bin/tool": program(), [`/usr/share/tool/${name}`]: 'run("cat -n")' };
    expect(await names("tool", { tool: { files } })).toEqual(expected);
  });

  test("a word in the middle of a message, or a common word that a dependency has a command for", async () => {
    const tool = (...strings) => ({
      tool: { Depends: "other", files: { "/usr/bin/tool": calling(...strings) } },
      other: { files: { "/usr/bin/sift": program(), "/usr/bin/free": program() } },
    });
    expect(await names("tool", tool("you may want to sift these first", "free"))).toEqual(["tool"]);
    expect(await names("tool", tool("it was not possible to run sift", "free -m"))).toEqual(["free", "sift", "tool"]);
  });
});

test("a helper is found in the end of a longer string, where the linker may have stored its name", async () => {
  const files = { "/usr/bin/bus-session": calling("--bus-daemon"), "/usr/bin/bus-daemon": program() };
  expect(await names("bus-session", { bus: { files } })).toEqual(["bus-daemon", "bus-session"]);
});

test("tests come only from a + package, and an interpreter's modules are never taken for tests", async () => {
  const files = {
    "/usr/bin/tool": program({ strings: ["/usr/share/tool"] }),
    "/usr/share/tool/src/a.go": "",
    "/usr/share/tool/src/a_test.go": "",
    "/usr/share/tool/src/testdata/input": "",
    "/usr/share/nodejs/tool/test/index.js": "",
  };
  expect(await names("tool", { tool: { files } })).toEqual(["a.go", "index.js", "tool"]);
  expect(await names("tool +tool", { tool: { files } })).toEqual(["a.go", "a_test.go", "index.js", "input", "tool"]);
});

test("the files of another tool of the package come once that tool is exported or mentioned", async () => {
  const kit = (...strings) => ({
    kit: {
      files: {
        "/usr/bin/tool": program({ strings }),
        "/usr/bin/profiler": program(),
        "/etc/profiler.rc": "",
        [`${LIB}/profiler/collector.so`]: library(),
      },
    },
  });
  expect(await names("tool", kit())).toEqual(["tool"]);
  expect(await names("tool profiler", kit())).toEqual(["collector.so", "profiler", "profiler.rc", "tool"]);
  expect(await names("tool", kit("../profiler"))).toEqual(["collector.so", "profiler.rc", "tool"]);
});

test("a script's commands come once something names the script or its directory", async () => {
  const tool = (...strings) => ({
    filters: FILTERS,
    tool: { files: { "/usr/bin/tool": program({ strings }), "/usr/lib/tool/tidy.sh": script("/bin/sh", "sed p") } },
  });
  expect(await names("tool", tool())).not.toContain("sed");
  expect(await names("tool", tool("tidy"))).toContain("sed");
  expect(await names("tool", tool("%s/lib/tool/%s"))).toContain("sed");
});

test("a plug-in brings more libraries only if the programs depend on its library themselves", async () => {
  const packages = (Depends) => ({
    tool: { Depends, files: { "/usr/bin/tool": program({ needed: ["libnear.so.1"] }) } },
    libnear1: { Depends: "libfar1", files: { [`${LIB}/libnear.so.1`]: library({ needed: ["libfar.so.1"] }) } },
    libfar1: {
      Depends: "libhuge1",
      files: {
        [`${LIB}/libfar.so.1`]: library(),
        [`${LIB}/far/plain.so`]: library(),
        [`${LIB}/far/costly.so`]: library({ needed: ["libhuge.so.1"] }),
        [`${LIB}/far/make-index`]: program(),
      },
    },
    libhuge1: { files: { [`${LIB}/libhuge.so.1`]: library() } },
  });
  const least = ["libfar.so.1", "libnear.so.1", "plain.so", "tool"];
  const more = [...least, "costly.so", "libhuge.so.1"];
  expect(await names("tool", packages("libnear1"))).toEqual(least);
  expect(await names("tool", packages("libnear1, libfar1"))).toEqual(more.toSorted());
  expect(await names("tool +libfar1", packages("libnear1"))).toEqual([...more, "make-index"].sort());
});

test("a server's first database is left out with a note, and root's index stays", async () => {
  const content = "x".repeat(1_000_000);
  const server = { files: { "/usr/bin/server": program() }, postinst: "init /var/lib/server; index /var/lib/words" };
  const unlisted = { "/var/lib/server/main/table": { content, uid: 100 }, "/var/lib/words/index": { content } };
  const { entries, paths, notes } = await select("osprograms", system({ server }, unlisted), "server");
  expect(beyondLibc(paths)).toEqual(["usr/bin/server", "var/lib/words/index"]);
  expect(entries.get("var/lib/server/main").type).toBe("directory");
  expect(notes).toEqual([expect.stringContaining("left out the data that installation made in /var/lib/server/main")]);
});

test("what a dlopen note recommends is installed for the program's own package, and never taken by chance", async () => {
  const dlopen = ["libmod.so.2", "libchance.so.1"].map((name) => ({ soname: [name] }));
  const packages = {
    init: { Recommends: "libmod2, libunopened1", files: { "/usr/bin/init": program({ dlopen }) } },
    libmod2: { files: { [`${LIB}/libmod.so.2`]: library() } },
    libchance1: { files: { [`${LIB}/libchance.so.1`]: library() } },
  };
  const { installed } = await select("osprograms", system({ init: packages.init }), "init");
  expect(installed.filter((name) => name.startsWith("lib"))).toEqual(["libmod2"]);
  expect(await names("init", packages)).toEqual(["init", "libmod.so.2"]);
  expect(await names("init libmod2-", packages)).toEqual(["init"]);
});
