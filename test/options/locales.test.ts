import { expect, test } from "vitest";
import { localesOf } from "../../src/options/locales.js";

test("the last value of each locale variable counts, unless it needs no files", () => {
  const env = [
    "LANG=fr_FR",
    "LANG=de_DE.UTF-8",
    "LC_TIME=sv_SE",
    "LC_TIME=",
    "LC_ALL=C",
    "LC_PAPER=en_GB",
    "LC_TERMINAL=x",
  ];
  expect(Object.fromEntries(localesOf(env))).toEqual({ LANG: "de_DE.UTF-8", LC_PAPER: "en_GB" });
});
