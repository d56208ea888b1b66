import { describe, expect, test } from "vitest";
import { parseProcess } from "../../../src/oci/container/process.js";
import { checkTag, defaultTag } from "../../../src/oci/image/tag.js";
import { qualified } from "../../../src/registry/reference.js";

const parse = (options) => parseProcess({ env: [], label: [], ...options });
const wrongUsage = (text) => expect.objectContaining({ status: 2, message: expect.stringContaining(text) });

test("a command line is split into words and nothing more; a JSON array is taken as it is", () => {
  expect(parse({ entrypoint: `sh -c 'echo "$HOME"; ls' a\\ b` }).entrypoint).toEqual([
    "sh",
    "-c",
    'echo "$HOME"; ls',
    "a b",
  ]);
  expect(parse({ cmd: ' ["a b", ""]' }).cmd).toEqual(["a b", ""]);
});

test("the last value of a variable or label counts", () => {
  const { env, labels } = parse({ env: ["A=1", "PATH=/opt", "A=2=3", "E="], label: ["a=1", "a=2"] });
  expect(env).toEqual(["PATH=/opt", "A=2=3", "E="]);
  expect(labels).toEqual({ a: "2" });
});

test.each([
  [{ entrypoint: "" }, "--entrypoint is empty"],
  [{ entrypoint: "sh -c 'open" }, "cannot read --entrypoint"],
  [{ cmd: "['single']" }, "cannot read --cmd"],
  [{ cmd: "[1]" }, "not a plain string"],
  [{ env: ["HOME"] }, "NAME=value"],
  [{ label: ["=x"] }, "NAME=value"],
  [{ workdir: "srv" }, "not an absolute path"],
  [{ port: ["0"] }, "is not a port"],
  [{ port: ["70000:80"] }, "is not a port"],
  [{ port: ["80/http"] }, "is not a port"],
  [{ volume: ["data"] }, "not an absolute path"],
  [{ volume: ["/host:/data"] }, "cannot be a volume"],
  [{ user: "a:b:c" }, "names no user"],
  [{ user: "a\nroot" }, "names no user"],
  [{ user: "4294967295" }, "names no user"],
])("%j is wrong usage", (options, text) => {
  expect(() => parse(options)).toThrow(wrongUsage(text));
});

describe("a tag", () => {
  test.each([
    ["hello", "hello:latest"],
    ["team/a__b--c.d:V1_x", "team/a__b--c.d:V1_x"],
    ["localhost:5000/hello", "localhost:5000/hello:latest"],
    ["[::1]:5000/hello:1", "[::1]:5000/hello:1"],
  ])("%s is %s", (tag, normal) => expect(checkTag(tag)).toBe(normal));

  test.each([
    "",
    "Hello",
    "a b",
    "a/",
    "-a",
    "a..b",
    "a:",
    "a:-1",
    "a:1:2",
    "a@sha256:00",
    "bad_host.x/a",
    "a".repeat(256),
    "0".repeat(64),
  ])("%j is refused", (tag) => expect(() => checkTag(tag)).toThrow(wrongUsage("is not an image name")));

  test("is made from any target's name, and written in full for containerd", () => {
    expect(checkTag(defaultTag("GTK+_3"))).toBe("localhost/gtk-3:latest");
    expect(qualified("hello:1")).toMatch(/\/library\/hello:1$/);
    expect(qualified("localhost/hello:1")).toBe("localhost/hello:1");
  });
});
