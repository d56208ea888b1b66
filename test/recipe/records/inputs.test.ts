import { expect, test } from "vitest";
import { differences, digestOfInputs } from "../../../src/recipe/records/inputs";

const INPUTS = {
  name: "app",
  version: "1",
  variant: "",
  arch: "amd64",
  revision: 0,
  source: "s",
  recipe: { "app.sh": "a", "lib/own": "b" },
  dependencies: { zlib: "z" },
  packages: { gcc: "14", make: "4" },
};

test("equal inputs have no differences and one digest, in any order of keys", () => {
  const reversed = (value) =>
    typeof value === "object"
      ? Object.fromEntries(
          Object.entries(value)
            .map(([key, inner]) => [key, reversed(inner)])
            .reverse(),
        )
      : value;
  expect(differences(INPUTS, reversed(INPUTS))).toEqual([]);
  expect(digestOfInputs(reversed(INPUTS))).toBe(digestOfInputs(INPUTS));
});

test.each([
  [{ recipe: { "app.sh": "x", "lib/own": "b" } }, "the recipe app.sh has changed"],
  [{ recipe: { "app.sh": "a" } }, "lib/own has changed"],
  [{ source: "x" }, "its source has changed"],
  [{ dependencies: { zlib: "z", more: "m" } }, "the tree of its dependency more has changed"],
  [{ packages: { gcc: "15", make: "4" } }, "the OS package gcc has changed from 14 to 15"],
  [{ packages: { gcc: "14" } }, "the OS package make has changed from 4 to none"],
])("%j is a difference, and changes the digest", (change, reason) => {
  const now = { ...INPUTS, ...change };
  expect(differences(INPUTS, now)).toEqual([{ input: Object.keys(change)[0], reason }]);
  expect(digestOfInputs(now)).not.toBe(digestOfInputs(INPUTS));
});

test.each(["name", "version", "variant", "arch", "revision"])("the digest depends on the %s", (key) => {
  expect(digestOfInputs({ ...INPUTS, [key]: 9 })).not.toBe(digestOfInputs(INPUTS));
});
