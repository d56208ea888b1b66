import { expect, test } from "vitest";
import {
  foreignArchOf,
  isAmong,
  isPackageWord,
  packageKeyOf,
  parsePackageWord,
} from "../../../src/os/dpkg/package-word";

test.each([
  ["g++", { name: "g++" }, "g++"],
  ["libc6:i386", { name: "libc6", arch: "i386" }, "libc6:i386"],
  ["libc6:amd64", { name: "libc6", arch: "amd64" }, "libc6"],
  ["python3:any", { name: "python3", arch: "any" }, "python3"],
  ["zlib1g=1:1.3.dfsg+really1.3.1-1~b1", { name: "zlib1g", version: "1:1.3.dfsg+really1.3.1-1~b1" }, "zlib1g"],
  ["libc6:i386=2.41-12", { name: "libc6", arch: "i386", version: "2.41-12" }, "libc6:i386"],
])("%s has its parts, and a key in an amd64 root", (word, parts, key) => {
  expect([isPackageWord(word), parsePackageWord(word), packageKeyOf(word, "amd64")]).toEqual([true, parts, key]);
  expect(foreignArchOf(word, "amd64")).toBe(key.split(":")[1]);
});

test.each(["", "Ed", "-y", "ed-", "ed=1-", "ed=", "ed:", "ed=1=2", "ed/trixie", "?essential", "e*", "ed jq", "ed\n"])(
  "%j is no package, though apt might act on it",
  (word) => expect([isPackageWord(word), parsePackageWord(word)]).toEqual([false, undefined]),
);

test.each(["tool.deb", "debs/My tool_1:2_i386.deb"])("%s is a file, and its own key", (word) => {
  expect([isPackageWord(word), parsePackageWord(word), packageKeyOf(word, "amd64")]).toEqual([true, undefined, word]);
});

test("a name alone stands for all of its architectures", () => {
  const keys = [["libc6"], ["libc6:i386"], ["libc6:arm64"], ["libc"]];
  expect(keys.map((some) => isAmong({ name: "libc6", arch: "i386" }, some))).toEqual([true, true, false, false]);
});
