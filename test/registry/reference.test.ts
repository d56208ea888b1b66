import { expect, test } from "vitest";
import { formatReference, parseReference, qualified, tagOf, withDigest } from "../../src/registry/reference.js";

const DIGEST = `sha256:${"a".repeat(64)}`;

test.each([
  ["debian", "docker.io/library/debian", "latest"],
  ["docker.io/debian:13", "docker.io/library/debian:13", "13"],
  ["team/app:1.0", "docker.io/team/app:1.0", "1.0"],
  ["localhost/app", "localhost/app", "latest"],
  ["host:5000/team/app", "host:5000/team/app", "latest"],
  ["[::1]:5000/app:2", "[::1]:5000/app:2", "2"],
  [`host:5000/app@${DIGEST}`, `host:5000/app@${DIGEST}`, "latest"],
  [`debian:13@${DIGEST}`, `docker.io/library/debian:13@${DIGEST}`, "13"],
])("%s is %s, with the tag %s", (text, full, tag) => {
  expect([qualified(text), tagOf(text)]).toEqual([full, tag]);
  expect(formatReference(parseReference(text))).toBe(text);
});

test("a digest takes the place of the tag and of another digest", () => {
  expect(withDigest("host:5000/app:1@sha256:0", DIGEST)).toBe(`host:5000/app@${DIGEST}`);
});
