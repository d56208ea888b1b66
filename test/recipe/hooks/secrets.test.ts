import fc from "fast-check";
import { expect, test } from "vitest";
import { Mask } from "../../../src/recipe/hooks/secrets";

test("a mask hides the same, wherever the chunks end", () => {
  const text = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(..."ab.\n"), minLength, maxLength });
  fc.assert(
    fc.property(fc.array(text(2, 4), { minLength: 1, maxLength: 3 }), fc.array(text(0, 6)), (secrets, chunks) => {
      const masked = (parts) => {
        const mask = new Mask(secrets);
        return Buffer.concat([...parts.map((part) => mask.add(Buffer.from(part))), mask.end()]).toString();
      };
      expect(masked(chunks)).toBe(masked([chunks.join("")]));
      for (const secret of secrets) expect(masked(chunks)).not.toContain(secret);
      if (!secrets.some((secret) => chunks.join("").includes(secret))) expect(masked(chunks)).toBe(chunks.join(""));
    }),
    { seed: 23, numRuns: 500 },
  );
});
