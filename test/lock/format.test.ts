import { describe, expect, test } from "vitest";
import { closureOf } from "../../src/lock/closure";
import { formatLock, parseLock } from "../../src/lock/format";
import { parseJson } from "../../src/lock/json-lines";
import { seeded } from "../e2e/support/interruptions";

const deb = (name, version, more) => ({
  ...{ archive: "debian", date: "2025-08-09T10:00:00Z", path: `pool/${name}_${version}_all.deb` },
  ...{ sha256: "a".repeat(64), version, ...more },
});
const packages = { zlib: deb("zlib", "1.3", { depends: "libc6" }), libc6: deb("libc6", "2.41") };
const root = { base: ["libc6"], requested: { zlib: "zlib" }, packages, sourceDateEpoch: 1754733600 };
const LOCK = { format: 1, roots: { "trixie/amd64": root }, sources: {} };
const TEXT = formatLock(LOCK);

test("the text is sorted, and reads back the same with either kind of line end", () => {
  expect(TEXT.indexOf('"libc6": {')).toBeLessThan(TEXT.indexOf('"zlib": {'));
  for (const text of [TEXT, TEXT.replaceAll("\n", "\r\n")]) expect(parseLock(text, "x.lock")).toEqual(LOCK);
});

describe("after a bad merge", () => {
  const VERSION = '"version": "1.3"';

  test("a line that both sides added is read once", () => {
    expect(parseLock(TEXT.replace(VERSION, `${VERSION},\n${VERSION}`), "x.lock")).toEqual(LOCK);
  });

  // The faulty line is the last one with `mark` in it.
  test.each([
    [VERSION, `<<<<<<< HEAD\n${VERSION}\n=======\n"version": "1.4"\n>>>>>>> other`, "<<<", "a conflict marker of Git"],
    [VERSION, `${VERSION},\n"version": "1.4"`, '"1.4"', '"version" is there twice'],
    [VERSION, '"version": "1.4"', '"1.4"', "pool/zlib_1.3_all.deb is not the file of zlib 1.4"],
    [VERSION, `${VERSION}\n"size": 1`, '"size"', 'unexpected "size"'],
    [VERSION, `${VERSION},\n"size": 1`, '"size"', 'unknown key "size"'],
    [VERSION, '"anyArch": true', '"zlib": {', '"version" is missing'],
    ['"depends": "libc6"', '"depends": "libc7"', "libc7", "libc7 is not among the packages"],
    ['"sourceDateEpoch": 1754733600', '"sourceDateEpoch": "now"', '"now"', '"sourceDateEpoch" cannot be "now"'],
  ])("%j turned into %j is an error that names the line", (before, after, mark, problem) => {
    const text = TEXT.replace(before, after).replaceAll("\n", "\r\n");
    const line = text.split("\n").findLastIndex((one) => one.includes(mark)) + 1;
    expect(() => parseLock(text, "x.lock")).toThrow(`x.lock:${line}: ${problem}`);
  });
});

test("a final comma is refused with its line", () => {
  expect(() => parseLock('{"format": 1,\n"a": [1,\n]}', "x.lock")).toThrow("x.lock:2: unexpected ,");
});

test("a newer format is refused as that", () => {
  expect(() => parseLock('{"format": 2, "new": []}', "x.lock")).toThrow("x.lock has format 2");
});

test("any damaged text is read as JSON.parse reads it, or refused with a line", () => {
  const random = seeded("lock");
  const pick = (length) => Math.floor(random() * length);
  let refused = 0;
  for (let round = 0; round < 2000; round++) {
    const at = pick(TEXT.length);
    const text =
      TEXT.slice(0, at) +
      ['"', ",", "{", "}", "[", "]", ":", "\\", "\n", "0", "-", ""][pick(12)] +
      TEXT.slice(at + pick(4));
    let expected;
    try {
      expected = JSON.parse(text);
    } catch {
      refused++;
      expect(() => parseLock(text, "x.lock"), text).toThrow(/^x\.lock:\d+: /);
      continue;
    }
    expect(parseJson(text, Error), text).toEqual(expected);
  }
  expect(refused).toBeGreaterThan(500);
});

test("of alternatives, one that comes anyway is taken, and otherwise the first", () => {
  const all = {
    mailx: { depends: "exim | postfix" },
    exim: {},
    postfix: { depends: "libc6" },
    tool: { depends: "postfix" },
  };
  expect(closureOf(all, new Set(), ["mailx"])).toEqual(["exim", "mailx"]);
  expect(closureOf(all, new Set(["libc6"]), ["mailx", "tool"])).toEqual(["mailx", "postfix", "tool"]);
});
