import fc from "fast-check";
import { expect, test } from "vitest";
import { EndMark } from "../../src/container/end-mark";

const MARK = "0123456789abcdef01234567";
const lookalike = fc.nat(MARK.length - 1).map((length) => Buffer.from(`\xf5${MARK.slice(0, length)}`, "latin1"));
const output = fc.array(fc.oneof(fc.uint8Array({ maxLength: 40 }), lookalike)).map((parts) => Buffer.concat(parts));

test("output and status come back whole, however they are cut and whatever resembles the mark", () => {
  const property = fc.property(
    output,
    fc.nat(255),
    fc.infiniteStream(fc.integer({ min: 1, max: 40 })),
    (bytes, status, sizes) => {
      const stream = Buffer.concat([bytes, Buffer.from(`\xf5${MARK}${`${status}`.padStart(3, "0")}`, "latin1")]);
      const end = new EndMark(MARK);
      const passed = [];
      for (let offset = 0; offset < stream.length; ) {
        expect(end.status).toBeUndefined();
        const size = sizes.next().value;
        passed.push(end.strip(stream.subarray(offset, offset + size)));
        offset += size;
      }
      expect([Buffer.concat(passed), end.status]).toEqual([bytes, status]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});
