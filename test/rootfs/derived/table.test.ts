import { execFileSync, spawnSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { subjectHash } from "../../../src/rootfs/derived/subject-hash.js";
import { withDerivedFiles } from "../../../src/rootfs/derived/table.js";
import { jobOf, scratch } from "../../export/support/jobs.js";
import { memoryFiles, rootTree } from "../../support/memory-files.js";

const os = (data = "") => ({ data, origin: { kind: "os" } });
const added = (data = "") => ({ data, origin: { kind: "added" } });
const BUNDLE = "etc/ssl/certs/ca-certificates.crt";
const LOCAL = "usr/local/share/ca-certificates";

/** This machine's tools stand for the build root's. */
async function derive(tree, { inRoot = {}, isWhole = false, exclude = [] } = {}) {
  const job = jobOf(tree);
  const capture = async ([program, ...words], input) => {
    const { status, stdout, stderr } = spawnSync(program, words, { input });
    return { status, stdout, stderr: `${stderr}` };
  };
  const root = rootTree(memoryFiles({ "var/lib/dpkg/status": "", ...inRoot }));
  const entries = await withDerivedFiles(job, { tree: root, capture }, { exclude, isWhole });
  const files = new Map(entries.map((entry) => [entry.path, entry]));
  return { files, said: job.said, text: (path) => files.get(path)?.content.bytes?.toString("latin1") };
}

function authority(subject) {
  const words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -utf8 -multivalue-rdn".split(" ");
  return `${execFileSync("openssl", [...words, "-keyout", `${scratch()}/key`, "-subj", subject], { stdio: "pipe" })}`;
}
const hashOf = (input) => `${execFileSync("openssl", ["x509", "-noout", "-hash"], { input })}`.trim();

describe("authorities", () => {
  test("have the hashes that OpenSSL gives them", () => {
    const links = readdirSync("/etc/ssl/certs").filter((name) => /^[\da-f]{8}\.\d$/.test(name));
    expect(links.length).toBeGreaterThan(50);
    for (const name of links) {
      const path = `/etc/ssl/certs/${name}`;
      expect(subjectHash(new X509Certificate(readFileSync(path)).raw), readlinkSync(path)).toBe(name.slice(0, 8));
    }
    const odd = authority(
      `/C=DE/O=  MÜLLER   & Söhne +OU=${"x".repeat(60)}+CN=${"Y".repeat(64)}/emailAddress=A@B.example`,
    );
    expect(subjectHash(new X509Certificate(odd).raw)).toBe(hashOf(odd));
  });

  test("that are added or built join the bundle and get links, in any form and under any name", async () => {
    const [debian, one, two, three] = ["/CN=same", "/CN=same", "/CN=two", "/CN=three"].map(authority);
    const { files, text, said } = await derive({
      [BUNDLE]: os(debian),
      "etc/ssl/certs/a.pem": os(debian),
      [`etc/ssl/certs/${hashOf(debian)}.0`]: { link: "a.pem", origin: { kind: "os" } },
      [`${LOCAL}/a.crt`]: added(`# two of them\n${one}${two}`.replaceAll("\n", "\r\n").trim()),
      [`${LOCAL}/deep/b.crt`]: new X509Certificate(three).raw,
    });
    expect([text(BUNDLE), said]).toEqual([debian + one + two + three, []]);
    const behind = (name) => text(`etc/ssl/certs/${files.get(`etc/ssl/certs/${name}`).link}`);
    expect([`${hashOf(one)}.1`, `${hashOf(two)}.0`, `${hashOf(three)}.0`].map(behind)).toEqual([one, two, three]);
  });

  test("that an added configuration deselects leave the bundle, and their links go", async () => {
    const [good, bad] = ["/CN=good", "/CN=bad"].map(authority);
    const shipped = { "usr/share/ca-certificates/good.crt": good, "usr/share/ca-certificates/bad.crt": bad };
    const tree = {
      [BUNDLE]: os(bad + good),
      "etc/ssl/certs/bad.pem": { link: "/usr/share/ca-certificates/bad.crt", origin: { kind: "os" } },
      "etc/ssl/certs/1234abcd.0": { link: "bad.pem", origin: { kind: "os" } },
      "etc/ca-certificates.conf": added("good.crt\n!bad.crt\n"),
    };
    const { files, text } = await derive(tree, {
      inRoot: { ...shipped, "etc/ca-certificates.conf": "# all\nbad.crt\ngood.crt\n" },
    });
    expect(text(BUNDLE)).toBe(good);
    expect([...files.keys()].filter((path) => path.startsWith("etc/ssl/certs/"))).toEqual([BUNDLE]);
  });

  test.each([
    [`${LOCAL}/a.pem`, "does not end in .crt"],
    [`${LOCAL}/a.crt`, "holds no valid certificate"],
    ["usr/share/ca-certificates/a.crt", "does not list it"],
  ])("in %s that would not be trusted are a warning", async (path, problem) => {
    const { said } = await derive({ [BUNDLE]: os(), [path]: added("text") });
    expect(said).toEqual([expect.stringMatching(`^warning: ${path} .*${problem}`)]);
  });

  test("make a new bundle only in a whole export, and never replace one that was added", async () => {
    const pem = authority("/CN=own");
    const tree = { [`${LOCAL}/a.crt`]: added(pem) };
    expect((await derive(tree, { isWhole: true })).text(BUNDLE)).toBe(pem);
    expect((await derive(tree)).files.has(BUNDLE)).toBe(false);
    expect((await derive(tree, { isWhole: true, exclude: ["/etc/ssl"] })).files.has(BUNDLE)).toBe(false);
    expect((await derive({ ...tree, [BUNDLE]: added("mine") })).files.get(BUNDLE).size).toBe(4);
  });
});

describe("an index", () => {
  const GCONV = "usr/lib/x86_64-linux-gnu/gconv";

  test("is made again by Debian's tool, the same each time, and still counts as Debian's", async () => {
    const tree = {
      [`${GCONV}/gconv-modules.cache`]: os("old"),
      [`${GCONV}/gconv-modules.d/own.conf`]: added("module OWN-SET// INTERNAL OWN 1\n"),
    };
    const [first, second] = [await derive(tree), await derive(tree)];
    const cache = `${GCONV}/gconv-modules.cache`;
    expect(first.text(cache).split("\0")).toEqual(expect.arrayContaining(["OWN-SET//", `/${GCONV}/`]));
    expect(first.files.get(cache)).toEqual({ ...second.files.get(cache), origin: { kind: "os" } });
  });

  test("that a recipe made stays, until another origin adds to its inputs", async () => {
    const tree = { "usr/share/icons/a/icon-theme.cache": "", "usr/share/icons/a/one.png": "" };
    const isKept = async (more) => (await derive({ ...tree, ...more })).files.has("usr/share/icons/a/icon-theme.cache");
    expect([await isKept({}), await isKept({ "usr/share/icons/a/two.png": added() })]).toEqual([true, false]);
  });

  test("that cannot be made is a warning, but only if its inputs changed", async () => {
    const folder = "usr/lib/x86_64-linux-gnu/gdk-pixbuf-2.0/2.10.0";
    const saidWith = async (loader) =>
      (await derive({ [`${folder}/loaders.cache`]: os(), [`${folder}/loaders/a.so`]: loader })).said;
    expect(await saidWith(os())).toEqual([]);
    expect(await saidWith(added())).toEqual([expect.stringMatching(/loaders\.cache is out of date.*loaders\/a\.so/)]);
  });
});
