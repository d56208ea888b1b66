import { expect, test } from "vitest";
import { imageFileOf } from "../../../src/image-file/image-file.js";
import { healthcheckOptionOf } from "../../../src/oci/container/healthcheck.js";
import { parseProcess } from "../../../src/oci/container/process.js";
import { settingsOf } from "../../../src/options/settings.js";

const ofFlag = (healthcheck) => parseProcess(settingsOf({ healthcheck }, {})).healthcheck;
const ofKey = (healthcheck) => ofFlag(imageFileOf({ programs: ["x"], healthcheck }).options.healthcheck);

test.each([
  ["pg_isready -q", { Test: ["CMD", "pg_isready", "-q"] }],
  [["a b", "1"], { Test: ["CMD", "a b", "1"] }],
  ["none", { Test: ["NONE"] }],
  [
    { shell: "a || exit 1", retries: 2 },
    { Test: ["CMD-SHELL", "a || exit 1"], Retries: 2 },
  ],
  [
    { run: ["a"], interval: "1m30s", timeout: 2, "start-period": "0.5s", "start-interval": "20ms" },
    { Test: ["CMD", "a"], Interval: 90e9, Timeout: 2e9, StartPeriod: 5e8, StartInterval: 2e7 },
  ],
])("the health check %j is the same as a key, as a flag, and when taken from an image", (given, expected) => {
  expect(ofKey(given)).toEqual(expected);
  expect(ofFlag(typeof given === "string" ? given : JSON.stringify(given))).toEqual(expected);
  expect(ofFlag(healthcheckOptionOf(expected))).toEqual(expected);
});

test.each([
  ["a || exit 1", "no shell reads it"],
  ["", "is empty"],
  [["CMD", "a"], "Docker's word"],
  [{ interval: "1s" }, "does not say what to check"],
  [{ run: "a", http: "http://localhost/" }, "has both run and http"],
  [{ run: "a", intervall: "1s" }, 'unknown key "intervall"'],
  [{ run: "a", interval: "1d" }, "cannot have the interval 1d"],
  [{ run: "a", timeout: "-1s" }, "cannot have the timeout"],
  [{ run: "a", timeout: "5ns" }, "cannot have the timeout"],
  [{ run: "a", retries: "many" }, "cannot have many retries"],
])("the health check %j is refused", (given, message) => {
  expect(() => ofKey(given)).toThrow(message);
});

test("broken JSON in the flag is refused", () => {
  expect(() => ofFlag("{run: a}")).toThrow("--healthcheck cannot be {run: a}");
});

test("a stop signal is one that Linux has", () => {
  const parse = (stopSignal) => parseProcess({ stopSignal }).stopSignal;
  expect(["int", "SIGQUIT", "RTMIN+3", "9"].map(parse)).toEqual(["SIGINT", "SIGQUIT", "SIGRTMIN+3", "9"]);
  for (const wrong of ["", "0", "65", "SIG9", "SIGINFO", "RTMIN+16"])
    expect(() => parse(wrong)).toThrow("not a signal");
});
