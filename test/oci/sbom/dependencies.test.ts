import fc from "fast-check";
import { PackageURL } from "packageurl-js";
import { expect, test } from "vitest";
import { generatedFile } from "../../../src/fileset/entry.js";
import { EntryBytes } from "../../../src/fileset/entry-bytes.js";
import { dependencyComponent } from "../../../src/oci/sbom/components.js";
import { findDependencies } from "../../../src/oci/sbom/dependencies/dependencies.js";
import { modulesOf } from "../../../src/oci/sbom/dependencies/go.js";
import { buildElf } from "../../needs/support/build-elf.js";

async function componentsIn(files) {
  const entries = Object.entries(files).map(([path, content]) =>
    generatedFile(path, Buffer.from(content), { how: "" }),
  );
  const job = { entries, signal: new AbortController().signal };
  return (await findDependencies(job, new EntryBytes(undefined, []))).map(dependencyComponent);
}

const [id, name] = [(text) => [{ license: { id: text } }], (text) => [{ license: { name: text } }]];
const METADATA = "x/a-1.dist-info/METADATA";

test.each([
  ["package.json", '{"name":"@s/a","version":"1.0.0+b","license":"MIT"}', "pkg:npm/%40s/a@1.0.0%2Bb", id("MIT")],
  ["a/package.json", '\uFEFF{"name":"a","licenses":[{"type":"Own"}]}', "pkg:npm/a", name("Own")],
  ["package.json", '{"name":"a","license":"(MIT OR ISC)"}', "pkg:npm/a", [{ expression: "(MIT OR ISC)" }]],
  ["package.json", '{"name":"a","license":"This OR that"}', "pkg:npm/a", name("This OR that")],
  [METADATA, "Name: A_b\r\nVersion: 2\r\nLicense-Expression: ISC\r\n\r\nName: c", "pkg:pypi/a-b@2", id("ISC")],
  [
    METADATA,
    "License: long\n  text\nClassifier: License :: OSI Approved :: BSD License",
    "pkg:pypi/a@1",
    name("BSD License"),
  ],
  ["a.egg-info/PKG-INFO", "Name: a\nVersion: 3\nLicense: UNKNOWN", "pkg:pypi/a@3", undefined],
  ["a-4-py3.13.egg-info", "License: MIT", "pkg:pypi/a@4", id("MIT")],
  [
    "Cargo.lock",
    'version = 4\n[[package]]\nname = "a"\nversion = "5"\n[[patch.unused]]\nname = "b"',
    "pkg:cargo/a@5",
    undefined,
  ],
])("%s with %j is %s", async (path, text, purl, licenses) => {
  expect(await componentsIn({ [path]: text })).toMatchObject([{ purl, licenses }]);
});

test("what describes no package is passed over", async () => {
  const files = {
    "a/package.json": '{"type":"module"}',
    "b/package.json": "{",
    "c/package.json": "null",
    program: buildElf({}),
  };
  expect(await componentsIn(files)).toEqual([]);
});

test("a replaced Go module is listed as what was linked", () => {
  const text =
    "path\tm/cmd\nmod\tm\t(devel)\t\ndep\ta\tv1\n=>\tfork/a\tv2\th1:x\ndep\tb\tv1\n=>\t../b\t(devel)\t\nbuild\tx=y\n";
  expect(modulesOf("go1.24.4 X:boringcrypto", text).map((one) => dependencyComponent(one).purl)).toEqual([
    "pkg:golang/m",
    "pkg:golang/fork/a@v2",
    "pkg:golang/b",
    "pkg:golang/stdlib@1.24.4",
  ]);
});

test.each([
  ['mod\tm\t(devel)\nbuild\t-ldflags="-s -X main.Version=1.2.3"', "pkg:golang/m@v1.2.3"],
  [
    "mod\tm\t(devel)\nbuild\tvcs.revision=0123456789abcdef\nbuild\tvcs.time=2024-01-02T03:04:05Z",
    "pkg:golang/m@v0.0.0-20240102030405-0123456789ab",
  ],
  ["path\texample.com/old", "pkg:golang/example.com/old"],
])("the main module of %j is %s", (text, purl) => {
  expect(dependencyComponent(modulesOf("go1.22", text)[0]).purl).toBe(purl);
});

test("no content makes it fail, and a package URL gives its version back", async () => {
  const damaged = fc.tuple(fc.nat(63), fc.nat(255)).map(([at, byte]) => buildElf({}).fill(byte, at, at + 1));
  const fields = fc.record({
    name: fc.oneof(fc.string(), fc.jsonValue()),
    version: fc.jsonValue(),
    license: fc.jsonValue(),
  });
  await fc.assert(
    fc.asyncProperty(
      fields,
      fc.string(),
      damaged,
      fc.stringMatching(/^\d[!-~]*$/),
      async (json, text, program, version) => {
        await componentsIn({ "package.json": JSON.stringify(json), [METADATA]: text, "Cargo.lock": text, program });
        const { purl } = dependencyComponent({ type: "cargo", name: "a", version });
        expect(PackageURL.fromString(purl).version).toBe(version);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});
