import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkEntryCount, MAX_ENTRIES } from "../../src/fileset/file-set.js";
import { debian, directory, fromRoot, LIB, library, program, script, setUp, tree } from "./support/fixtures.js";

const two = (first, second) => [tree(first, { target: "one" }), tree(second, { target: "two" })];

describe("parents and order", () => {
  test("parents come first, with the modes that their own tree gave them", async () => {
    const root = debian({ "root/.profile": "" });
    const own = tree(
      { a: directory({ mode: 0o750, gid: 7 }), "a/b/c": "", "a-b": "", "a/d": "" },
      { listed: ["a/b/c", "a-b"] },
    );
    const entries = await setUp(root).archive([own, await fromRoot(root, ["root/.profile"])]);
    expect([...entries.keys()]).toEqual(["a", "a-b", "a/b", "a/b/c", "root", "root/.profile"]);
    expect(entries.get("a")).toMatchObject({ mode: 0o750, gid: 7 });
    expect(entries.get("root").mode).toBe(0o700);
  });

  test("an archive of needs alone is complete and holds nothing of the tree", async () => {
    const entries = await setUp().archive([tree({ "usr/bin/x": program() })], { list: false, oslib: true });
    expect([...entries.keys()].slice(0, 5)).toEqual(["lib", "lib64", "usr", "usr/lib", LIB]);
    expect([...entries.values()].filter(({ origin }) => origin.kind === "recipe")).toEqual([]);
  });

  test("any trees together give each path once, after a directory that holds it", async () => {
    const path = fc
      .array(fc.constantFrom("bin", "usr", "lib", "a"), { minLength: 1, maxLength: 3 })
      .map((p) => p.join("/"));
    const node = fc.oneof(
      fc.constantFrom("x", "y", directory()),
      fc.record({
        link: fc.oneof(
          path,
          path.map((p) => `/${p}`),
        ),
      }),
    );
    const leaves = (all) =>
      Object.entries(all).filter(([one]) => !Object.keys(all).some((p) => p.startsWith(`${one}/`)));
    const files = fc.dictionary(path, node, { maxKeys: 6 }).map((all) => Object.fromEntries(leaves(all)));
    const property = fc.asyncProperty(fc.array(files, { maxLength: 3 }), async (trees) => {
      const parts = trees.map((own, n) => ({ selection: tree(own, { target: `t${n}` }), list: true, oslib: true }));
      const seen = new Map([[".", "directory"]]);
      for (const { path, type } of await setUp().contents.archive(parts)) {
        expect([path, seen.get(path), seen.get(dirname(path))]).toEqual([path, undefined, "directory"]);
        seen.set(path, type);
      }
    });
    await fc.assert(property, { seed: 4, numRuns: 2000 });
  });

  test("too many files are refused", () => {
    expect(() => checkEntryCount(MAX_ENTRIES + 1, "the export")).toThrow(/the export has more than 2000000 files/);
  });
});

describe("several targets", () => {
  test("the later wins, with a warning only where content differs", async () => {
    const { archive, warnings } = setUp();
    const entries = await archive(two({ same: "s", "bin/x": "111" }, { same: "s", "usr/bin/x": "222" }));
    expect(entries.get("usr/bin/x").origin.name).toBe("two");
    expect(warnings).toEqual([expect.stringContaining("usr/bin/x differs between one and two")]);
  });

  test("the libraries that both need are no conflict", async () => {
    const { archive, warnings } = setUp();
    const entries = await archive(two({ a: program() }, { b: program() }), { oslib: true });
    expect([entries.has(`${LIB}/libc.so.6`), warnings]).toEqual([true, []]);
  });

  test("a listed file wins over one that a later target only needs", async () => {
    const { archive, warnings } = setUp();
    const entries = await archive(two({ "bin/sh": program() }, { init: script("#!/bin/sh") }), { oslib: true });
    expect(entries.get("usr/bin/sh").origin.name).toBe("one");
    expect(warnings).toEqual([expect.stringContaining("between the needs of two and one")]);
  });

  test("a file takes the place of a directory and its contents, and the reverse", async () => {
    const { archive, warnings } = setUp();
    expect([...(await archive(two({ "a/b/c": "", d: "" }, { a: "", "d/e": "" }))).keys()]).toEqual(["a", "d", "d/e"]);
    expect(warnings).toHaveLength(2);
  });

  test("files in a directory that another target links elsewhere go where the link leads", async () => {
    const linking = { "var/run": { link: "/run" }, run: directory() };
    const filling = { "var/run/x/pid": "", "var/run/conf": { link: "../../etc/x" } };
    for (const selections of [two(linking, filling), two(filling, linking)]) {
      const { archive, warnings } = setUp();
      const entries = await archive(selections);
      expect([...entries.keys()]).toEqual(["run", "run/conf", "run/x", "run/x/pid", "var", "var/run"]);
      expect([entries.get("run/conf").link, warnings]).toEqual(["../etc/x", []]);
    }
  });

  test("an OS library that would be loaded instead of a built one is warned about", async () => {
    const root = debian({ [`${LIB}/libz.so.1`]: library() });
    const { archive, warnings } = setUp(root);
    await archive([tree({ "usr/lib/libz.so.1": library() }), await fromRoot(root, [`${LIB}/libz.so.1`])]);
    expect(warnings).toEqual([expect.stringContaining("instead of usr/lib/libz.so.1 from demo")]);
  });

  test("hard links stay together, but equal numbers in two trees do not join", async () => {
    const linked = { content: "x", inode: "7" };
    const entries = await setUp().archive(two({ a: linked, b: linked }, { c: linked }));
    expect([...entries.values()].map(({ inode }) => inode)).toEqual(["a", "a", "c"]);
  });
});

describe("the same entries every time", () => {
  const build = (time, options) => {
    const root = debian({ usr: directory({ mtime: time }), lib: { link: "usr/lib", mtime: time } });
    return (built) =>
      setUp(root, options).archive([tree({ "usr/bin/x": { ...program(), ...built } })], { oslib: true });
  };

  test("the time at which the root was made or changed does not show", async () => {
    expect(await build(5000)({})).toEqual(await build(9000)({}));
  });

  test("SOURCE_DATE_EPOCH clamps later times and keeps earlier ones", async () => {
    const entries = await build(5000, { sourceDateEpoch: 2000 })({ mtime: 3000, inode: "1" });
    expect(entries).toEqual(await build(9000, { sourceDateEpoch: 2000 })({ mtime: 4000, inode: "2" }));
    expect(["usr/bin/x", "bin", `${LIB}/libc.so.6`].map((path) => entries.get(path).mtime)).toEqual([2000, 2000, 1000]);
  });
});

describe("--add", () => {
  function folder(files) {
    const top = mkdtempSync(`${tmpdir()}/added é-`);
    onTestFinished(() => rmSync(top, { recursive: true }));
    for (const [path, { content = "", mode = 0o600, link }] of Object.entries(files)) {
      mkdirSync(dirname(`${top}/${path}`), { recursive: true, mode: 0o700 });
      if (link) symlinkSync(link, `${top}/${path}`);
      else writeFileSync(`${top}/${path}`, content);
      if (!link) chmodSync(`${top}/${path}`, mode);
    }
    return top;
  }

  test("files replace the export's, owned by root, whatever the umask was", async () => {
    const add = [folder({ "bin/x": { mode: 0o700 }, "etc/motd": { mode: 0o664 }, "tmp/f": {}, out: { link: "/etc" } })];
    const { archive, warnings } = setUp(debian(), { add });
    const entries = await archive([tree({ "usr/bin/x": "old", etc: directory({ mode: 0o750 }) })]);
    expect(entries.get("usr/bin/x")).toMatchObject({ mode: 0o755, uid: 0, gid: 0, content: { in: "host" } });
    expect(["etc", "etc/motd", "tmp"].map((path) => entries.get(path).mode)).toEqual([0o750, 0o644, 0o1777]);
    expect([entries.get("out").link, entries.has("out/passwd"), warnings]).toEqual(["/etc", false, []]);
  });

  test("what is private in a folder that others may read stays private", async () => {
    const top = folder({ "etc/key": {}, "etc/motd": { mode: 0o644 }, "home/.ssh/run": { mode: 0o700 } });
    for (const open of ["", "etc", "home"]) chmodSync(`${top}/${open}`, 0o755);
    const entries = await setUp(debian(), { add: [top] }).archive([]);
    const modes = ["etc/key", "etc/motd", "home/.ssh", "home/.ssh/run"].map((path) => entries.get(path).mode);
    expect(modes).toEqual([0o600, 0o644, 0o700, 0o700]);
  });

  test("what becomes readable by all is named, unless --path decides", async () => {
    const top = folder({ "wifi.conf": { mode: 0o640 } });
    const saidAt = async (mode, options = {}) => {
      chmodSync(top, mode);
      const { archive, warnings, notes } = setUp(debian(), { add: [top], ...options });
      expect((await archive([])).get("wifi.conf").mode).toBe(0o644);
      return { warnings, notes };
    };
    const named = [expect.stringContaining(": wifi.conf")];
    expect(await saidAt(0o755)).toEqual({ warnings: named, notes: [] });
    expect(await saidAt(0o750)).toEqual({ warnings: [], notes: named });
    expect(await saidAt(0o755, { ruledPaths: ["/wifi.conf"] })).toEqual({ warnings: [], notes: [] });
  });

  test("a file manager's litter is left out, and likely secrets are a warning", async () => {
    const names = ["a/.DS_Store", "._b", "__MACOSX/c", ".env", ".env.local", ".env.example", "d/.git/HEAD", ".netrc"];
    const add = [folder(Object.fromEntries(names.map((name) => [name, {}])))];
    const { archive, warnings, notes } = setUp(debian(), { add, exclude: [".netrc"] });
    const paths = [...(await archive([])).keys()];
    expect(paths).toEqual([".env", ".env.example", ".env.local", "a", "d", "d/.git", "d/.git/HEAD"]);
    expect(notes[0]).toMatch(/: \._b, __MACOSX, __MACOSX\/c, a\/\.DS_Store$/);
    expect(warnings).toEqual([expect.stringContaining("secrets: .env, .env.local, d/.git\n")]);
  });

  test("a link stays, even if it leads to itself, and two files for one path are a warning", async () => {
    const links = { app: { link: "../app" }, "usr/bin/loop": { link: "loop" }, "bin/self": { link: "/bin/self" } };
    const { archive, warnings } = setUp(debian(), { add: [folder({ ...links, "bin/x": {}, "usr/bin/x": {} })] });
    const entries = await archive([]);
    const targets = ["app", "usr/bin/loop", "usr/bin/self"].map((path) => entries.get(path)?.link);
    expect(targets).toEqual(["../app", "loop", "/bin/self"]);
    expect(warnings).toEqual([expect.stringContaining("usr/bin/x both inside and outside usr")]);
  });

  test("a later folder wins, and --exclude applies", async () => {
    const add = [folder({ a: { content: "1" }, ".git/HEAD": {} }), folder({ a: { content: "22" } })];
    const entries = await setUp(debian(), { add, exclude: [".git"] }).archive([]);
    expect([...entries.values()]).toMatchObject([{ path: "a", size: 2 }]);
  });

  test("an added nsswitch.conf brings its modules along with the other needs", async () => {
    const root = debian({ [`${LIB}/libnss_systemd.so.2`]: library() });
    const { archive } = setUp(root, { add: [folder({ "etc/nsswitch.conf": { content: "passwd: systemd" } })] });
    expect((await archive([tree({})], { oslib: true })).has(`${LIB}/libnss_systemd.so.2`)).toBe(true);
    expect((await archive([tree({})])).has(`${LIB}/libnss_systemd.so.2`)).toBe(false);
  });

  const exported = async (files, selections = [tree({})], root = debian()) => {
    const { archive, warnings } = setUp(root, { add: [folder(files)] });
    const entries = await archive(selections, { oslib: true });
    return { entries, warnings, paths: [...entries.keys()] };
  };

  test("added scripts, programs and links to programs bring their needs", async () => {
    const root = debian({ [`${LIB}/libz.so.1`]: library(), "usr/bin/tool": program() });
    const added = { init: script("#!/bin/sh"), "opt/x": program(["libz.so.1"]), "sbin/y": { link: "/usr/bin/tool" } };
    const { entries, paths, warnings } = await exported(added, undefined, root);
    expect(paths).toEqual(expect.arrayContaining(["usr/bin/dash", "usr/bin/tool", `${LIB}/libc.so.6`]));
    expect([entries.get(`${LIB}/libz.so.1`).reason, warnings]).toEqual([{ how: "needed by", by: "opt/x" }, []]);
  });

  test("an added script uses the export's own shell, and an added program an added library", async () => {
    const root = debian({ [`${LIB}/libz.so.1`]: library() });
    const added = { init: script("#!/bin/sh"), x: program(["libz.so.1"]), "lib/libz.so.1": { content: library() } };
    const { paths, warnings } = await exported(added, [tree({ "bin/sh": program() })], root);
    expect([paths.filter((path) => /dash|libz/.test(path)), warnings]).toEqual([["usr/lib/libz.so.1"], []]);
  });

  test("an added program gets a library that the flavour left out of a tree, with its directory", async () => {
    const own = { "usr/local/lib": directory({ mode: 0o750 }), "usr/local/lib/libown.so.1": library() };
    const { entries } = await exported({ x: program(["libown.so.1"]) }, [tree(own, { listed: [] })]);
    expect(entries.get(`${LIB}/libown.so.1`).link).toBe("../../local/lib/libown.so.1");
    expect(entries.get("usr/local/lib").mode).toBe(0o750);
  });

  test("whatever added files lack is only a warning", async () => {
    const added = { a: program(["libgone.so.1"]), b: script("#!/bin/ruby"), c: { content: library().subarray(0, 99) } };
    expect((await exported(added)).warnings).toEqual([
      expect.stringContaining("--add: c is a damaged ELF file"),
      expect.stringContaining("--add: a needs libgone.so.1"),
      expect.stringContaining("--add: b needs the interpreter /bin/ruby"),
    ]);
  });

  test("what is not a folder is refused", async () => {
    const top = folder({ file: {} });
    await expect(setUp(debian(), { add: [`${top}/no`] }).archive([])).rejects.toThrow(/no such folder/);
    await expect(setUp(debian(), { add: [`${top}/file`] }).archive([])).rejects.toThrow(/not a folder/);
  });
});
