import fc from "fast-check";
import { expect, test } from "vitest";
import { parseChallenges } from "../../src/registry/token.js";
import { Transport } from "../../src/registry/transport.js";

test("challenges are read back as they were written, whatever their values hold", () => {
  const challenge = fc.record({
    scheme: fc.constantFrom("basic", "bearer"),
    parameters: fc
      .dictionary(fc.constantFrom("realm", "scope", "service"), fc.string())
      .map((all) => new Map(Object.entries(all))),
  });
  const written = ({ scheme, parameters }) =>
    `${scheme.toUpperCase()} ${[...parameters].map(([name, value]) => `${name}=${JSON.stringify(value)}`).join(",")}`;
  const property = fc.property(
    fc.array(challenge),
    (all) => void expect(parseChallenges(all.map(written).join(", "))).toEqual(all),
  );
  fc.assert(property, { seed: 1 });
});

test.each([
  ["localhost:5000", "http://127.0.0.1:5001/token", false, true],
  ["localhost:5000", "http://auth.example/token", false, false],
  ["registry.example", "http://registry.example/v2/", false, false],
  ["registry.example", "http://localhost/token", false, false],
  ["127.0.0.1.example", "http://127.0.0.1.example/v2/", false, false],
  ["registry.example", "http://registry.example/v2/", true, true],
])("%s may name %s, with --insecure-registry %s: %s", (registry, url, insecure, expected) => {
  expect(new Transport(registry, { insecure }).allowsPlainHttp(new URL(url))).toBe(expected);
});
