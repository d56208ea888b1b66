import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { overlayOptions, settingsOf } from "../../src/options/settings";

function directoryWith(config) {
  const folder = mkdtempSync(join(tmpdir(), "mkhere-settings-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "mkhere.json"), config);
  return folder;
}

test("a tag may be one name or a list, and flags replace those of an image file", () => {
  expect(settingsOf({ tag: "a" }, {}).tags).toEqual(["a"]);
  expect(settingsOf(overlayOptions({ tag: ["a", "b"] }, { tag: ["c", "d"] }), {}).tags).toEqual(["c", "d"]);
});

test("a flag beats a variable, which beats mkhere.json; empty means unset", () => {
  const recipes = directoryWith('{"suite": "bookworm", "arch": "arm64", "network": "filed"}');
  const env = { MKHERE_ARCH: "i386", MKHERE_NETWORK: "varied", MKHERE_SUITE: "", MKHERE_ALLOW_MISSING: "1" };
  expect(settingsOf({ recipes, network: "flagged" }, env)).toMatchObject({
    suite: "bookworm",
    arch: "i386",
    network: "flagged",
    allowMissing: true,
    strict: false,
  });
});

test.each([
  ["linux", {}, "/users/me/.local/share/mkhere"],
  ["linux", { XDG_DATA_HOME: "/data" }, "/data/mkhere"],
  ["darwin", {}, "/users/me/Library/Application Support/mkhere"],
])("the home on %s with %j is %s", (platform, env, home) => {
  expect(settingsOf({}, { HOME: "/users/me", ...env }, platform).home).toBe(home);
});

test.each([
  ['{"suit": "bookworm"}', /unknown key "suit"/, /Did you mean suite\?/],
  ['{"suite": 12}', /"suite" is not a string/, /such as/],
  ['{"suite": "bookworm",}', /cannot read .*mkhere.json/, /no final comma/],
  ["[]", /does not hold an object/, /such as/],
  ['{"suite": "../x"}', /cannot be the name of the suite/, /such as trixie/],
  ['{"suite": "Trixie"}', /mkhere.json, "Trixie" cannot be/, /lower case/],
])("mkhere.json with %s is refused", (config, message, remedy) => {
  const refusal = { status: 2, message: expect.stringMatching(message), remedy: expect.stringMatching(remedy) };
  expect(() => settingsOf({ recipes: directoryWith(config) }, {})).toThrow(expect.objectContaining(refusal));
});

test.each([
  [{}, { SOURCE_DATE_EPOCH: "1700000000000" }, /SOURCE_DATE_EPOCH cannot be 1700000000000/, /not of milliseconds/],
  [{}, { MKHERE_STRICT: "maybe" }, /MKHERE_STRICT cannot be maybe/, /1 or 0/],
  [{ storage: "volumes" }, {}, /--storage cannot be volumes/, /Did you mean volume\?/],
  [{ jobs: 0.5 }, {}, /--jobs cannot be 0.5/, /whole number from 1/],
  [{ add: "folder" }, {}, /--add cannot be folder/, /list of strings/],
])("the options %j with the variables %j are refused", (options, variables, message, remedy) => {
  const refusal = { status: 2, message: expect.stringMatching(message), remedy: expect.stringMatching(remedy) };
  expect(() => settingsOf(options, variables)).toThrow(expect.objectContaining(refusal));
});
