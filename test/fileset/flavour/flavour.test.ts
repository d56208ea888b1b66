import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MkhereError } from "../../../src/failure.js";
import { flavourVariables } from "../../../src/fileset/flavour/flavour.js";
import { fromText } from "../../../src/fileset/paths.js";
import { debian, directory, LIB, LIBC, program, setUp, tree } from "../../contents/support/fixtures.js";

const RUNTIME = ["bin/client", "bin/server", "lib/libx.so.1", "lib/x/plugin.so", "share/locale/nl/x.mo"];
const DEV = ["bin/x-config", "include/x.h", "lib/cmake/x/x.cmake", "lib/libx.a", "lib/libx.so", "lib/pkgconfig/x.pc"];
const DOC = ["share/doc/x/README", "share/man/man1/client.1", "share/man/man8/server.8"];
const inUsr = (...paths) => paths.flat().map((path) => `usr/${path}`);
const FILES = {
  ...Object.fromEntries(inUsr(RUNTIME, DEV, DOC).map((path) => [path, path])),
  "usr/lib/libx.so": { link: "libx.so.1" },
  "etc/x.conf": "",
  "var/empty": directory(),
};
const ALL = Object.keys(FILES).sort();
const allBut = (pattern) => ALL.filter((path) => !pattern.test(path));

describe("flavours", () => {
  test.each([
    ["", ALL],
    ["runtime", ["etc/x.conf", ...inUsr(RUNTIME), "var/empty"]],
    ["dev", inUsr(DEV)],
    ["doc", inUsr(DOC)],
    ["doc dev runtime", ALL],
    ["\uFEFFdoc\r\n\r\n\tdev \r\n", inUsr(DEV, DOC).sort()],
    ["bin/client", allBut(/bin\/(server|x-config)/)],
    ["bin/client bin/serv?r", allBut(/x-config/)],
    ["bin/client /usr/bin/server", allBut(/x-config/)],
    ["share/", allBut(/share/)],
    ["share/man man/man1", allBut(/locale|doc|man8/)],
    ["/ bin/client", inUsr("bin/client")],
    ["/ lib/*.so*", inUsr("lib/libx.so", "lib/libx.so.1", "lib/x/plugin.so")],
    ["/ /bin/{client,server}", inUsr("bin/client", "bin/server")],
    ["/ man*/*.8", inUsr("share/man/man8/server.8")],
    ["/etc /bin", ["etc/x.conf", ...inUsr("bin/client", "bin/server", "bin/x-config")]],
    ["/", []],
    ["/ doc bin/client", inUsr("bin/client", DOC)],
    ["doc man/man1", inUsr("share/doc/x/README", "share/man/man1/client.1")],
    ["path=/usr/bin", ALL],
  ])("%j selects its files, in either order of words", async (flavour, expected) => {
    const { list, warnings } = setUp();
    expect(await list(tree(FILES, { flavour }))).toEqual(expected);
    expect(await list(tree(FILES, { flavour: flavour.split(" ").reverse().join(" ") }))).toEqual(expected);
    expect(warnings).toEqual([]);
  });

  test("a leading slash anchors the directory", async () => {
    const files = { "etc/a": "", "etc/b": "", "usr/etc/b": "" };
    expect(await setUp().list(tree(files, { flavour: "/etc/a" }))).toEqual(["etc/a", "usr/etc/b"]);
    expect(await setUp().list(tree(files, { flavour: "etc/a" }))).toEqual(["etc/a"]);
  });

  test("a recipe's own selections add up with the built-in ones, and replace them", async () => {
    const namedFlavours = new Map([
      ["client", ["/bin/client", "etc"]],
      ["doc", ["usr/share/man/man1/*"]],
    ]);
    const listed = await setUp().list(tree(FILES, { flavour: "client doc", namedFlavours }));
    expect(listed).toEqual(["etc/x.conf", "usr/bin/client", "usr/share/man/man1/client.1"]);
  });

  test("@oslibs moves the needs into the list", async () => {
    const selection = tree({ "usr/bin/x": program() }, { flavour: "/ bin/x @oslibs" });
    const { list, needs } = setUp();
    expect(await list(selection)).toEqual([...LIBC, "usr/bin/x"].sort());
    expect(await needs(selection)).toEqual([]);
  });

  test("a word that means nothing is warned about once, unless do_list may know it", async () => {
    const { list, needs, warnings } = setUp();
    const selection = tree(FILES, { flavour: "runtme bin/cleint" });
    await Promise.all([list(selection), needs(selection), list(selection)]);
    await list(tree(FILES, { flavour: "runtme bin/cleint", listed: ["etc/x.conf"] }));
    expect(warnings).toEqual([
      expect.stringMatching(/runtme\nDid you mean runtime/),
      expect.stringMatching(/bin\/cleint/),
    ]);
  });

  test("var=value words become variables", () => {
    expect(flavourVariables("dev a=1\r\nurl=http://x/?q=1\tempty= a-b=2")).toEqual({
      FV_a: "1",
      FV_url: "http://x/?q=1",
      FV_empty: "",
    });
  });

  test("any text gives a part of the tree or a clear refusal", async () => {
    const pieces = [
      ...'/*?[]{}()!+|\\"^$.,-=@ \n\r\0é',
      "**",
      "bin",
      "lib",
      "usr",
      "dev",
      "..",
      "[[:alpha:]]",
      "{1..9}",
    ];
    const text = fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: "max" }).map((parts) => parts.join(""));
    let narrowed = 0;
    const property = fc.asyncProperty(fc.oneof(text, fc.string({ unit: "binary" })), async (flavour) => {
      const listed = await setUp()
        .list(tree(FILES, { flavour }))
        .catch((error) => error);
      if (listed instanceof Error) expect(listed).toBeInstanceOf(MkhereError);
      else expect(ALL).toEqual(expect.arrayContaining(listed));
      if (listed.length < ALL.length) narrowed++;
    });
    await fc.assert(property, { seed: 2, numRuns: 2000 });
    expect(narrowed).toBeGreaterThan(10);
  });
});

describe("--exclude", () => {
  test.each([
    ["*.a", /\.a$/],
    ["man", /man/],
    ["usr/share/*", /share/],
    ["./usr/share/doc/", /doc/],
    ["/lib/**/*.so", /\.so$/],
    ["/share", /^$/],
    ["", /^$/],
  ])("%j", async (glob, gone) => {
    expect(await setUp(debian(), { exclude: [glob] }).list(tree(FILES))).toEqual(allBut(gone));
  });

  test.each([
    ["libstdc++.so*", "libstdc++.so.6"],
    ["a(1)|b", "a(1)|b"],
    ["[", "["],
    ["!x", "!x"],
    ['"q"', '"q"'],
    ["caf?", fromText("café")],
    ["café", fromText("café")],
    ["a*b", "a\n\xffb"],
    ["*rc", ".bashrc"],
    ["[!bqu]", "x"],
  ])("%j matches the name %j and no other", async (glob, name) => {
    const files = { [`${LIB}/${name}`]: "", b: "", q: "" };
    expect(await setUp(debian(), { exclude: [glob] }).list(tree(files))).toEqual(["b", "q"]);
  });

  test("a glob past the limit is refused", async () => {
    await expect(setUp(debian(), { exclude: ["*a".repeat(30)] }).list(tree(FILES))).rejects.toThrow(/too complex/);
  });
});
