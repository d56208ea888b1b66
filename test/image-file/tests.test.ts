import { expect, test } from "vitest";
import { imageFileOf } from "../../src/image-file/image-file.js";

const read = (given) => imageFileOf({ programs: ["x"], test: [given] }).tests[0];

test("a test is a command or a map", () => {
  for (const given of ["a 'b c'", ["a", "b c"], { run: ["a", "b c"] }])
    expect(read(given)).toEqual({ kind: "run", command: ["a", "b c"] });
  const { url, prints, seconds } = read({ http: "http://0.0.0.0:81/é?a#b", prints: "^b$", timeout: "90s" });
  expect([url.href, prints.expression.test("a\nb\n"), seconds]).toEqual(["http://localhost:81/%C3%A9?a", true, 90]);
});

test.each([
  [{ prints: "a" }, "does not say what to do"],
  [{ run: "a", http: "http://localhost" }, "has both"],
  [{ run: "a", print: "b" }, 'unknown key "print"'],
  [{ run: "a | b" }, "no shell reads it"],
  [{ run: "a", prints: "" }, "would match anything"],
  [{ run: "a", prints: null }, "prints must be text"],
  [{ run: "a", prints: "C++" }, "cannot read prints"],
  [{ run: "a", timeout: 1 }, "only an http test"],
  [{ boot: "a", run: "b" }, "has both run and boot"],
  [{ boot: "" }, "boot is empty"],
  [{ boot: "a", prints: "b" }, "a boot test has no prints"],
  ["http://localhost/", "is no command"],
  [{ http: "localhost:80" }, "not an http:// URL"],
  [{ http: "https://localhost" }, "no TLS"],
  [{ http: "http://other.example" }, "the container itself"],
  [{ http: "http://a:secret@localhost" }, "http://…@localhost: it sends no login"],
  [{ http: "http://localhost", timeout: "soon" }, "timeout in seconds cannot be soon"],
])("the test %j is refused", (given, message) => {
  expect(() => read(given)).toThrow(message);
});
