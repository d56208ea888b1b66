import { expect, test } from "vitest";
import { select } from "../support/debian.js";
import { beyondLibc, LIB, library, program, script, system } from "../support/programs.js";

const lib = LIB.slice(1);
const taken = async (flavour, packages, unlisted?) =>
  beyondLibc((await select("osprograms", system(packages, unlisted), flavour)).paths);

test("a program comes with its package's data, and without manuals, translations, services or other commands", async () => {
  const files = {
    "/usr/bin/tool": program(),
    "/usr/bin/other": program(),
    "/usr/share/tool/table": "data",
    "/etc/tool.conf": "",
    "/usr/share/man/man1/tool.1.gz": "manual",
    "/usr/share/locale/de/LC_MESSAGES/tool.mo": "German",
    "/etc/init.d/tool": script("/bin/sh"),
    "/usr/include/tool.h": "",
  };
  expect(await taken("tool", { tool: { files } })).toEqual(["etc/tool.conf", "usr/bin/tool", "usr/share/tool/table"]);
});

test("a loaded library brings its data packages, and one that is not loaded brings nothing", async () => {
  const { paths, entries } = await select(
    "osprograms",
    system({
      tool: { Depends: "libused1, libidle1", files: { "/usr/bin/tool": program({ needed: ["libused.so.1"] }) } },
      libused1: { Depends: "words", files: { [`${LIB}/libused.so.1`]: library() } },
      libidle1: { files: { [`${LIB}/libidle.so.1`]: library(), "/usr/share/idle/table": "data" } },
      words: { files: { "/usr/share/dict/words": "a" } },
    }),
    "tool",
  );
  expect(beyondLibc(paths)).toEqual(["usr/bin/tool", `${lib}/libused.so.1`, "usr/share/dict/words"]);
  expect(entries.get("usr/share/dict/words").reason).toEqual({
    how: "in words, needed by libused1, the package of",
    by: `${lib}/libused.so.1`,
  });
});

test("other installed packages change nothing: not by a plug-in, a library or an alternative", async () => {
  const tool = {
    Depends: "pager",
    files: {
      "/usr/bin/tool": program({ symbols: ["execvp"], strings: ["/usr/lib/tool", "view"] }),
      "/usr/lib/tool/optional.so": library({ needed: ["libextra.so.1"] }),
    },
  };
  const pager = { files: { "/usr/bin/pager": program() } };
  const alternative = (current, ...choices) => ({
    "/usr/bin/view": { link: "/etc/alternatives/view" },
    "/etc/alternatives/view": { link: current },
    "/var/lib/dpkg/alternatives/view": `auto\n/usr/bin/view\n\n${choices.join("")}\n`,
  });
  const alone = await taken("tool", { tool, pager }, alternative("/usr/bin/pager", "/usr/bin/pager\n1\n"));
  expect(alone).toEqual(["etc/alternatives/view", "usr/bin/pager", "usr/bin/tool", "usr/bin/view"]);
  const extra = {
    files: { "/usr/lib/tool/more.so": library(), [`${LIB}/libextra.so.1`]: library(), "/usr/bin/better": program() },
  };
  const crowded = alternative("/usr/bin/better", "/usr/bin/pager\n1\n", "/usr/bin/better\n9\n");
  expect(await taken("tool", { tool, pager, extra }, crowded)).toEqual(alone);
  expect(await taken("tool +extra", { tool, pager, extra }, crowded)).toEqual(
    expect.arrayContaining(["usr/lib/tool/optional.so", "usr/lib/tool/more.so", "usr/bin/better"]),
  );
});

test("helpers of helpers come, and a common word that is also an Essential command does not", async () => {
  const calling = (...strings) => program({ symbols: ["execvp"], strings });
  const packages = {
    tool: {
      Depends: "filter",
      files: { "/usr/bin/tool": calling("tool-%s", "yes", "id"), "/usr/bin/tool-run": calling("run sift now") },
    },
    filter: {
      files: { "/usr/bin/sift": script("/bin/sh", "# id\nx=$(cat a) && echo say yes"), "/usr/bin/unused": program() },
    },
  };
  expect(await taken("tool", packages)).toEqual([
    "bin",
    ...["cat", "dash", "sh", "sift", "tool", "tool-run"].map((name) => `usr/bin/${name}`),
  ]);
});

test("a package's Perl scripts and modules wait until Perl is there for another reason", async () => {
  const packages = {
    tool: {
      Depends: "libextra-perl",
      files: {
        "/usr/bin/tool": program({ symbols: ["execvp"], strings: ["/usr/bin/perl"] }),
        "/usr/lib/tool/helper": script("/usr/bin/perl"),
      },
    },
    "libextra-perl": { files: { "/usr/share/perl5/Extra.pm": "1;" } },
  };
  expect(await taken("tool", packages)).toEqual(["usr/bin/tool"]);
  const withPerl = ["usr/bin/perl", "usr/bin/tool", "usr/lib/tool/helper", "usr/share/perl5/Extra.pm"];
  expect(await taken("tool perl", packages)).toEqual(withPerl);
  expect(await taken("/usr/lib/tool/helper", packages)).toEqual(withPerl.toSpliced(1, 1));
});

test("a named script gets the interpreter and the standard modules that its package only suggests", async () => {
  const packages = {
    tool: {
      files: { "/usr/bin/fetch": script("/usr/bin/python3"), "/usr/bin/sum": script("/usr/bin/perl", "use bigint;") },
    },
    pages: { files: { "/usr/bin/page": script("/bin/sh", 'exec less "$@"') } },
    less: { files: { "/usr/bin/less": program() } },
    python3: { files: { "/usr/bin/python3": program(), "/usr/lib/python3.13/os.py": "" } },
    perl: { files: { "/usr/share/perl/5.40/bigint.pm": "" } },
  };
  expect(await taken("fetch", packages)).toEqual(["usr/bin/fetch", "usr/bin/python3", "usr/lib/python3.13/os.py"]);
  expect(await taken("page", packages)).toEqual(expect.arrayContaining(["usr/bin/less", "usr/bin/page"]));
  expect(await taken("sum", packages)).toEqual(["usr/bin/perl", "usr/bin/sum", "usr/share/perl/5.40/bigint.pm"]);
});

test("conventions follow from the functions that a program imports", async () => {
  const importing = (symbols, strings) =>
    taken("tool", { tool: { files: { "/usr/bin/tool": program({ symbols, strings }) } } });
  expect(await importing(["getpwuid_r"], [])).toEqual(["etc/passwd", "usr/bin/tool"]);
  expect(await importing(["localtime_r"], [])).toEqual(["usr/bin/tool", "usr/share/zoneinfo/UTC"]);
  expect(await importing(["iconv_open"], [])).toEqual(["usr/bin/tool"]);
  expect(await importing(["iconv_open"], ["--encoding"])).toEqual(["usr/bin/tool", `${lib}/gconv/SJIS.so`]);
});

test("leaving a package out takes the plug-ins that need it along", async () => {
  const packages = {
    tool: {
      Depends: "libhuge1",
      files: { "/usr/bin/tool": program(), "/usr/lib/tool/jit.so": library({ needed: ["libhuge.so.1"] }) },
    },
    libhuge1: { files: { [`${LIB}/libhuge.so.1`]: library() } },
  };
  expect(await taken("tool", packages)).toEqual(["usr/bin/tool", "usr/lib/tool/jit.so", `${lib}/libhuge.so.1`]);
  expect(await taken("tool libhuge1-", packages)).toEqual(["usr/bin/tool"]);
});

test.each([
  ["osprograms", "tool"],
  ["ospackages", "tool"],
])("%s takes a trigger's index from a directory that other packages share", async (target, flavour) => {
  const packages = {
    tool: { files: { "/usr/bin/tool": program(), "/usr/share/kinds/sources/a": "" } },
    unrelated: { files: { "/usr/share/kinds/sources/b": "" } },
  };
  const unlisted = { "/usr/share/kinds/index": "a b" };
  expect((await select(target, system(packages, unlisted), flavour)).paths).not.toContain("usr/share/kinds/index");
  unlisted["/var/lib/dpkg/triggers/File"] = "/usr/share/kinds/sources tool/noawait\n";
  expect((await select(target, system(packages, unlisted), flavour)).paths).toContain("usr/share/kinds/index");
});

test.each(["osprograms", "ospackages"])(
  "%s gives PAM a shadow file in which every password is locked",
  async (target) => {
    const packages = {
      login: { Depends: "libpam0g, libpam-runtime", files: { "/usr/bin/login": program({ needed: ["libpam.so.0"] }) } },
      libpam0g: { files: { [`${LIB}/libpam.so.0`]: library() } },
      "libpam-runtime": { files: { "/etc/pam.d/other": "" } },
    };
    const unlisted = { "/etc/pam.d/common-account": "", "/etc/shadow": "root:$y$secret:20000:0:99999:7:::\n" };
    const { entries } = await select(target, system(packages, unlisted), "login");
    expect(entries.get("etc/shadow").content.bytes.toString()).toBe("root:*::0:99999:7:::\n");
  },
);

test.each([
  [[], ["libown.so.1", "libown.so.1.0", "libshared.so.1", "own.dat", "plugin.so", "tool"]],
  [["plugin*"], ["libshared.so.1", "tool"]],
  [["libown.so.1"], ["libshared.so.1", "plugin.so", "tool"]],
])("excluding %j also drops what only that needs", async (exclude, names) => {
  const root = system({
    tool: {
      Depends: "libown1, libshared1",
      files: {
        "/usr/bin/tool": program({ needed: ["libshared.so.1"] }),
        "/usr/lib/tool/plugin.so": library({ needed: ["libown.so.1", "libshared.so.1"] }),
      },
    },
    libown1: {
      files: {
        [`${LIB}/libown.so.1`]: { link: "libown.so.1.0" },
        [`${LIB}/libown.so.1.0`]: library(),
        "/usr/share/own/own.dat": "data",
      },
    },
    libshared1: { files: { [`${LIB}/libshared.so.1`]: library() } },
  });
  const paths = beyondLibc((await select("osprograms", root, "tool", { exclude })).paths);
  expect(paths.map((path) => path.replace(/.*\//, "")).sort()).toEqual(names);
});
