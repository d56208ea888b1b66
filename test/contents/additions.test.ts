import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { rootCertificates } from "node:tls";
import { afterAll, expect, test } from "vitest";
import { additionOf, checkAddition } from "../../src/contents/addition.js";
import { checkSize } from "../../src/contents/max-size.js";
import { generatedFile } from "../../src/fileset/entry.js";
import { bytesOf, SIZE } from "../../src/options/sizes.js";
import { parseValue } from "../../src/options/value-types.js";
import { withPathRules } from "../../src/rootfs/paths.js";
import { debian, directory, setUp, tree } from "./support/fixtures.js";

const top = mkdtempSync(`${tmpdir()}/additions-`);
afterAll(() => rmSync(top, { recursive: true }));
chmodSync(top, 0o755);
for (const folder of ["site/etc", "a:b", "odd:/name", "odd"]) mkdirSync(`${top}/${folder}`, { recursive: true });
for (const file of ["tool", ".env", "site/page", "site/etc/conf"]) writeFileSync(`${top}/${file}`, "");
symlinkSync("/etc/issue", `${top}/site/link`);
const root = debian({ "etc/passwd": "www-data:x:33:33:::\n", "etc/group": "www-data:x:33:\n", "etc/issue": "" });

/** `MODE UID:GID` by path. */
async function exported(add, { selections = [], ...options } = {}) {
  const { archive, warnings } = setUp(root, { add, ...options });
  const job = { entries: [...(await archive(selections)).values()], signal: new AbortController().signal };
  const entries = await withPathRules(job, root.files, { path: [], ...options });
  expect(warnings).toEqual([]);
  return Object.fromEntries(entries.map(({ path, mode, uid, gid }) => [path, `${mode.toString(8)} ${uid}:${gid}`]));
}

test.each([
  ["a:b", { from: "a:b" }],
  ["a:b:/x", { from: "a:b", to: "/x" }],
  ["odd:/name", { from: "odd:/name" }],
  ["odd:/other", { from: "odd", to: "/other" }],
  ["odd:/name:/x", { from: "odd:/name", to: "/x" }],
  ["tool:/a:/b", { from: "tool", to: "/a:/b" }],
])("%s is read by what exists", (text, addition) => {
  expect(additionOf(text, top)).toEqual(addition);
});

test.each([
  ["tool", /is not a folder/],
  ["tool:relative", /is not a folder/],
  ["gone:/x", /gone does not exist/],
])("%s is refused", (text, message) => {
  expect(() => checkAddition(`${top}/${text}`)).toThrow(message);
});

test.each([
  ["tool:/opt/new/name", "opt/new/name"],
  ["tool:/opt/new/", "opt/new/tool"],
  ["tool:/bin/x", "usr/bin/x"],
  ["tool:/bin", "usr/bin/tool"],
  ["tool:/", "tool"],
  ["tool:/../../x", "x"],
  [".env:/app/.env", "app/.env"],
  ["site:/srv/www/", "srv/www/etc/conf"],
  ["site:/lib", "usr/lib/page"],
])("%s gives %s", async (text, path) => {
  expect((await exported([`${top}/${text}`]))[path]).toBe("644 0:0");
});

test("a file does not replace a directory that was built", async () => {
  const selections = [tree({ "app/x": "" })];
  await expect(exported([`${top}/tool:/app`], { selections })).rejects.toThrow(/would replace the directory \/app/);
});

test("a folder's files get the mode, its directories can be entered, and parents and link targets stay", async () => {
  const add = [{ from: `${top}/site`, to: "/srv/www", owner: "app:www-data", mode: "0640" }];
  const selections = [tree({ "srv/www": directory(), "srv/www/built": "", "etc/issue": "" })];
  expect(await exported(add, { user: "app", selections })).toMatchObject({
    srv: "755 0:0",
    "srv/www": "750 1000:33",
    "srv/www/etc": "750 1000:33",
    "srv/www/etc/conf": "640 1000:33",
    "srv/www/link": "777 1000:33",
    "srv/www/built": "644 0:0",
    "etc/issue": "644 0:0",
  });
});

test("the system's directories keep their owner, and --path has the last word", async () => {
  const files = await exported([{ from: `${top}/site`, owner: "user", mode: "600" }], {
    user: "7:8",
    path: ["/page:5:-"],
  });
  expect(files).toMatchObject({ etc: "755 0:0", "etc/conf": "600 7:8", page: "600 5:5" });
});

test("an unknown owner is an error", async () => {
  await expect(exported([{ from: `${top}/tool`, to: "/x", owner: "ghost" }])).rejects.toThrow(/\/x: .* the user ghost/);
});

test("of a file of authorities only the certificates are added, and two files may have one name", async () => {
  writeFileSync(
    `${top}/ca.pem`,
    `-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n${rootCertificates[0]}`,
  );
  writeFileSync(`${top}/ca.der`, Buffer.from(rootCertificates[1].replace(/-.*-/g, ""), "base64"));
  const entries = await setUp(root, { caCertificates: [`${top}/ca.pem`, `${top}/ca.der`] }).archive([]);
  const texts = ["ca", "ca-2"].map(
    (name) => `${entries.get(`usr/local/share/ca-certificates/${name}.crt`).content.bytes}`,
  );
  const compact = (pem) => pem.replace(/\s/g, "");
  expect(texts.map(compact)).toEqual(rootCertificates.slice(0, 2).map(compact));
});

test("a size is read as GNU's tools read it, and the limit itself is allowed", () => {
  expect(["10", "2kB", "1.5 MB", "2K", "1MiB", "1Gi", 7].map(bytesOf)).toEqual([
    10,
    2e3,
    15e5,
    2048,
    2 ** 20,
    2 ** 30,
    7,
  ]);
  for (const wrong of ["", "0", "-1", "5 apples", "1e3", "MB"])
    expect(() => parseValue(SIZE, wrong, "it")).toThrow(/cannot be/);
  const entries = [generatedFile("big", Buffer.alloc(2000), { how: "asked for" })];
  checkSize(entries, 2000);
  expect(() => checkSize(entries, 1999)).toThrow(/has 2 kB, which is 1 B more .*\n +2 kB +\(mkhere\) +big: asked for$/);
});
