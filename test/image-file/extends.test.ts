import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { rootCertificates } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { imageFileOf, readImageFile } from "../../src/image-file/image-file";

function folderWith(files) {
  const top = mkdtempSync(join(tmpdir(), "mkhere-extends-"));
  onTestFinished(() => rmSync(top, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(top, path)), { recursive: true });
    writeFileSync(join(top, path), text);
  }
  return top;
}

const meaningOf = ({ options, parts, choices, tests }) => [options, parts.map(({ name }) => name), choices, tests];

test.each([
  ["programs: [a]\nports: [80]", "programs: [b]\nports:", "programs: [a, b]\nports: [80]"],
  ["env: {A: 1, B: 2, C: 3}", "env: {B: x, C: , D: 4}", "env: {A: 1, B: x, C: , D: 4}"],
  ["user: a\nstrip: true\ntag: a", "user: b\nstrip: false\ntag: b", "user: b\nstrip: false\ntag: b"],
  ["cmd: [a, b]\nentrypoint: [c]", "cmd: [d]", "cmd: [d]\nentrypoint: [c]"],
  ["test: [[a, b]]\ntag: [a]", "test: [[c]]\ntag: [b]", "test: [[a, b], [c]]\ntag: [a, b]"],
  ["paths: {/a: {owner: x, mode: 700}}", "paths: {/a: {mode: 750}}", "paths: {/a: {owner: x, mode: 750}}"],
  ["recipes: [a, b]", "recipes: {b: {variant: v}}", "recipes: {a: , b: {variant: v}}"],
  ["recipes: {a: {variant: v}}", "recipes: [a, b]", "recipes: {a: {variant: v}, b: }"],
  ["healthcheck: [a, b]", "healthcheck: [c]", "healthcheck: [c]"],
  ["healthcheck: [a]", "healthcheck: {retries: 2}", "healthcheck: {run: [a], retries: 2}"],
  [
    "healthcheck: {run: [a], retries: 2}",
    "healthcheck: {http: http://localhost/}",
    "healthcheck: {http: http://localhost/, retries: 2}",
  ],
  ["healthcheck: {run: [a]}", "healthcheck: none", "healthcheck: none"],
  ["healthcheck: {run: [a]}", "healthcheck: false", "healthcheck: false"],
  ["healthcheck: {run: [a]}", "healthcheck: NONE", "healthcheck: NONE"],
  ["", "user: a", "user: a"],
])("%j, extended by %j", (base, own, whole) => {
  const top = folderWith({
    "base.yaml": base,
    "a.yaml": `extends: base.yaml\nfiles: [/f]\n${own}`,
    "whole.yaml": `files: [/f]\n${whole}`,
  });
  expect(meaningOf(readImageFile(`${top}/a.yaml`))).toEqual(meaningOf(readImageFile(`${top}/whole.yaml`)));
});

test("each path is relative to the file that has it, through several files and from a program", () => {
  const top = folderWith({
    "team/root/ca.pem": rootCertificates[0],
    "team/root/base.yaml": `add: [etc, "motd:/etc/", { from: f, to: /f }, /absolute]
ca-certificates: [ca.pem]
repositories: [{ url: "http://localhost/", suite: s, key: key.asc }]
programs: [a, +b.deb]`,
    "team/web.yaml": "extends: root/base.yaml\nadd: [site]",
    "a.yaml": "extends: team/web.yaml\nadd: [own]",
  });
  const { options, choices, name } = readImageFile(`${top}/a.yaml`);
  const root = `${top}/team/root`;
  expect(options).toMatchObject({
    add: [
      `${root}/etc`,
      { from: `${root}/motd`, to: "/etc/" },
      { from: `${root}/f`, to: "/f" },
      "/absolute",
      `${top}/team/site`,
      `${top}/own`,
    ],
    caCertificates: [`${root}/ca.pem`],
    repositories: [{ key: `${root}/key.asc` }],
  });
  expect([name, choices.get("osprograms").flavour]).toEqual(["a", "a\n+team/root/b.deb"]);
  expect(imageFileOf({ extends: `${top}/a.yaml` }).options).toEqual(options);
});

test.each([
  ["build: app", "build: {style: go}", { source: "team/app", style: "go" }],
  [
    "build: {run: [a], packages: [p]}",
    "build: {run: [b], packages: [q]}",
    { source: "team", run: ["b"], packages: ["p", "q"] },
  ],
  ["build: {args: {A: 1}}", "build: own", { source: "own", args: ["A=1"] }],
])("%j in another folder, extended by %j", (base, own, { source, ...rest }) => {
  const top = folderWith({
    "team/base.yaml": `${base}\nrecipes: {r: {source: r}}`,
    "a.yaml": `extends: team/base.yaml\n${own}`,
  });
  const { build, sources } = readImageFile(`${top}/a.yaml`);
  expect(build).toMatchObject({ source: `${top}/${source}`, ...rest });
  expect(sources.get("r").path).toBe(`${top}/team/r`);
});

test.each([
  ["\nusr: a", "", /base\.yaml:2: unknown key "usr"/],
  ["\nuser: 'a b'", "user: b", /base\.yaml:2: .*names no user/],
  ["\nports: [99999]", "ports: [80]", /base\.yaml:2: .*99999 is not a port/],
  ["\n\na: [", "", /base\.yaml:3: /],
  ["\nca-certificates: [a.yaml]", "", /base\.yaml:2: .*holds no certificate/],
  ["ports: [1, 2]", "ports:\n  - 3\n  - x", /a\.yaml:5: ports\[\d\] cannot be "x"/],
  ["user: a", "user:", /a\.yaml:3: user is empty/],
  ["env: {A: b}", "env: [A=b]", /a\.yaml:3: env is a list in one file and a map in the other, .*base\.yaml:1/],
  ["\nextends: a.yaml", "", /base\.yaml:2: .* cycle: .*a\.yaml extends .*base\.yaml extends .*a\.yaml$/],
  ["extends: link.yaml", "", /base\.yaml:1: .* cycle: .*base\.yaml extends .*link\.yaml$/],
  ["extends: gone.yaml", "", /base\.yaml:1: there is no file .*gone\.yaml/],
  ["extends: [x.yaml]", "", /base\.yaml:1: extends must be the path of one image file/],
])("%j, extended by %j, is refused with its file and line", (base, own, message) => {
  const top = folderWith({ "base.yaml": base, "a.yaml": `extends: base.yaml\nfiles: [/f]\n${own}` });
  symlinkSync("base.yaml", `${top}/link.yaml`);
  expect(() => readImageFile(`${top}/a.yaml`)).toThrow(message);
});

test("a recipe keeps the place where it was named", () => {
  const top = folderWith({ "base.yaml": "recipes:\n- a\n- b", "a.yaml": "extends: base.yaml\nrecipes: [c]" });
  const places = readImageFile(`${top}/a.yaml`).parts.map(({ place }) => place.slice(top.length));
  expect(places).toEqual(["/base.yaml:2", "/base.yaml:3", "/a.yaml:2"]);
});
