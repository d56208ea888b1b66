import fc from "fast-check";
import { expect, test } from "vitest";
import { ConnectionLost, demultiplex } from "../../src/engine/frames";

const frames = fc.array(fc.tuple(fc.constantFrom(1, 2), fc.uint8Array({ maxLength: 30 })));

function encode([channel, bytes]) {
  return Buffer.concat([Buffer.from([channel, 0, 0, 0, 0, 0, 0, bytes.length]), bytes]);
}

async function decode(stream, chunkSize) {
  const chunks = Array.from({ length: Math.ceil(stream.length / chunkSize) }, (_, at) =>
    stream.subarray(at * chunkSize, (at + 1) * chunkSize),
  );
  const channels = { 1: [], 2: [] };
  for await (const { channel, bytes } of demultiplex(chunks)) channels[channel].push(...bytes);
  return channels;
}

test("each channel gets its own bytes, however the stream is cut", async () => {
  const property = fc.asyncProperty(frames, fc.integer({ min: 1, max: 50 }), async (sent, chunkSize) => {
    const of = (wanted) => sent.flatMap(([channel, bytes]) => (channel === wanted ? [...bytes] : []));
    expect(await decode(Buffer.concat(sent.map(encode)), chunkSize)).toEqual({ 1: of(1), 2: of(2) });
  });
  await fc.assert(property, { seed: 1 });
});

test("a stream that ends inside a frame is an error", async () => {
  const whole = encode([1, Buffer.from("some output")]);
  for (let length = 1; length < whole.length; length++) {
    await expect(decode(whole.subarray(0, length), 4)).rejects.toBeInstanceOf(ConnectionLost);
  }
});

test("arbitrary bytes give frames or that error, and never more than came in", async () => {
  const property = fc.asyncProperty(fc.uint8Array({ maxLength: 200 }), async (bytes) => {
    const result = await decode(Buffer.from(bytes), 7).catch((error) => error);
    expect(result instanceof ConnectionLost || result[1].length + result[2].length <= bytes.length).toBe(true);
  });
  await fc.assert(property, { seed: 1 });
});
