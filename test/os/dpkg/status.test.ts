import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MAX_STANZAS } from "../../../src/os/dpkg/control-file.js";
import { dependencyTree, parseStatus } from "../../../src/os/dpkg/status.js";
import { stanza } from "../support/debian.js";

const status = (packages) => parseStatus(packages.map(([name, fields]) => stanza(name, fields)).join("\n"));
const dependencyClosure = (installed, names) => {
  const tree = dependencyTree(installed, names);
  return installed.filter((one) => tree.has(one));
};
const closure = (packages, ...names) => dependencyClosure(status(packages), names).map(({ name }) => name);

test("dpkg-query reads this machine's status file the same way", () => {
  const format = "${db:Status-Status} ${Package} ${Version} ${Architecture} ${source:Package} ${source:Version}\n";
  const expected = execFileSync("dpkg-query", ["-W", "-f", format], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.startsWith("installed "));
  const found = parseStatus(readFileSync("/var/lib/dpkg/status", "utf8")).map(
    (one) => `installed ${one.name} ${one.version} ${one.arch} ${one.sourceName} ${one.sourceVersion}`,
  );
  expect(found.sort()).toEqual(expected.sort());
});

test("only what is fully installed counts, on hold or not", () => {
  const states = ["hold ok installed", "install ok unpacked", "deinstall ok config-files", "install ok half-installed"];
  expect(status(states.map((Status, at) => [`p${at}`, { Status }])).map(({ name }) => name)).toEqual(["p0"]);
});

test("a description that looks like fields is not read as such", () => {
  const [only] = status([["a", { Description: "short\n Depends: b\n .\n Package: c" }]]);
  expect(only).toMatchObject({ name: "a", depends: [] });
});

test("dependencies are followed to the end, through Pre-Depends and cycles, but not Recommends", () => {
  const packages = [
    ["a", { Depends: "b (>= 1),\n c:any", Recommends: "x" }],
    ["b", { "Pre-Depends": "d" }],
    ["c"],
    ["d", { Depends: "a" }],
    ["x"],
  ];
  expect(closure(packages, "a")).toEqual(["a", "b", "c", "d"]);
});

test("of alternatives the first that is installed in a fitting version is taken", () => {
  expect(closure([["a", { Depends: "gone | old (>= 2) | b | c" }], ["old"], ["b"], ["c"]], "a")).toEqual(["a", "b"]);
});

test("of alternatives, one that is needed anyway is taken", () => {
  const packages = [
    ["a", { Depends: "awk, b" }],
    ["b", { Depends: "mawk" }],
    ["gawk", { Provides: "awk" }],
    ["mawk", { Provides: "awk" }],
  ];
  expect(closure(packages, "a")).toEqual(["a", "b", "mawk"]);
  expect(closure(packages, "awk")).toEqual(["gawk"]);
});

test("a virtual package meets a version only if it is provided with one", () => {
  const packages = [
    ["a", { Depends: "api (= 2)" }],
    ["bare", { Provides: "api" }],
    ["two", { Provides: "api (= 2)" }],
  ];
  expect(closure(packages, "a")).toEqual(["a", "two"]);
});

test("a real package that is named is taken even if another provides it", () => {
  expect(closure([["a", { Provides: "b" }], ["b"]], "a", "b")).toEqual(["a", "b"]);
});

test("a library of the dependant's own architecture is taken", () => {
  const installed = status([
    ["dpkg"],
    ["libc", { Architecture: "i386" }],
    ["libc"],
    ["old", { Architecture: "i386", Depends: "libc" }],
  ]);
  const arches = (name) => dependencyClosure(installed, [name]).map(({ arch }) => arch);
  expect([arches("old"), arches("libc"), arches("libc:i386")]).toEqual([["i386", "i386"], ["amd64"], ["i386"]]);
});

test("a chain of 50,000 packages does not overflow the stack", () => {
  const chain = Array.from({ length: 50_000 }, (_, at) => [`p${at}`, { Depends: `p${at + 1}` }]);
  expect(closure(chain, "p0")).toHaveLength(50_000);
});

test("more records than the limit are refused", () => {
  expect(() => parseStatus("a: b\n\n".repeat(MAX_STANZAS + 1))).toThrow(`more than ${MAX_STANZAS} records`);
});
