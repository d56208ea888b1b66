import fc from "fast-check";
import { expect, test } from "vitest";
import { flavourLines, flavourWords } from "../../src/os/os-target.js";

test.each([
  ["/etc/passwd///etc/ld.so.conf.d/*//", ["/etc/passwd", "/etc/ld.so.conf.d/*"]],
  ["/a^J/b^J", ["/a", "/b"]],
  ["\uFEFF/a\r\n\r\n\t/with space \r\n/a", ["/a", "/with space"]],
  [" \n\t//", []],
  [undefined, []],
])("the lines of %j are %j", (flavour, lines) => {
  expect(flavourLines(flavour)).toEqual(lines);
});

test("words come out the same whatever blanks stand between them", () => {
  const word = fc.stringMatching(/^[a-z*+.-]{1,8}$/);
  const blanks = fc.array(fc.constantFrom(" ", "\t", "\n", "\r\n", "^J", "\u00a0"), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(fc.uniqueArray(fc.tuple(word, blanks), { selector: ([one]) => one }), (pairs) => {
      const flavour = pairs.map(([one, between]) => between.join("") + one).join("");
      expect(flavourWords(flavour)).toEqual(pairs.map(([one]) => one));
    }),
    { seed: 3 },
  );
});
