const TAGS = { needed: 1, soname: 14, rpath: 15, runpath: 29, auxiliary: 0x7ffffffd, filter: 0x7fffffff };
const BASE = 0x10000;

/** A minimal ELF file for any machine: one loaded segment, an interpreter, notes and a dynamic section. */
export function buildElf({
  bits = 64,
  littleEndian = true,
  machine = 62,
  flags = 0,
  type = 3,
  interpreter = undefined,
  imports = [],
  defines = [],
  dlopen = undefined,
  noDefaultLib = false,
  ...names
} = {}) {
  const word = bits / 8;
  const pack = (...fields) =>
    Buffer.concat(
      fields.map(([size, value]) => {
        const bytes = Buffer.alloc(8);
        bytes.writeBigUInt64LE(BigInt(value));
        return littleEndian ? bytes.subarray(0, size) : bytes.subarray(0, size).reverse();
      }),
    );
  const padded = (bytes, to) => Buffer.concat([bytes, Buffer.alloc((to - (bytes.length % to)) % to)]);
  const [headerSize, segmentSize, symbolSize] = bits === 64 ? [64, 56, 24] : [52, 32, 16];

  let strings = "\0";
  const string = (text) => {
    strings += `${text}\0`;
    return strings.length - text.length - 1;
  };
  const tags = Object.entries(names).flatMap(([tag, texts]) => [texts].flat().map((one) => [TAGS[tag], string(one)]));
  const symbol = (name, section) =>
    bits === 64
      ? pack([4, string(name)], [1, 0x12], [1, 0], [2, section], [8, 0], [8, 0])
      : pack([4, string(name)], [4, 0], [4, 0], [1, 0x12], [1, 0], [2, section]);
  const symbols = [Buffer.alloc(symbolSize), ...imports.map((n) => symbol(n, 0)), ...defines.map((n) => symbol(n, 1))];

  const segmentCount = 2 + (interpreter ? 1 : 0) + (dlopen ? 1 : 0);
  const body = [];
  let size = headerSize + segmentCount * segmentSize;
  const place = (bytes) => {
    body.push(padded(bytes, word));
    size += body.at(-1).length;
    return [size - body.at(-1).length, bytes.length];
  };
  const segments = [];
  if (interpreter) segments.push([3, ...place(Buffer.from(`${interpreter}\0`))]);
  if (dlopen) {
    const json = Buffer.from(`${typeof dlopen === "string" ? dlopen : JSON.stringify(dlopen)}\0`);
    const header = pack([4, 4], [4, json.length], [4, 0x407c0c0a]);
    segments.push([4, ...place(Buffer.concat([header, Buffer.from("FDO\0"), padded(json, 4)]))]);
  }
  tags.push([6, BASE + place(Buffer.concat(symbols))[0]], [11, symbolSize]);
  tags.push([5, BASE + place(Buffer.from(strings, "latin1"))[0]], [10, strings.length]);
  if (noDefaultLib) tags.push([0x6ffffffb, 0x800]);
  segments.push([
    2,
    ...place(Buffer.concat([...tags, [0, 0]].map(([tag, value]) => pack([word, tag], [word, value])))),
  ]);
  segments.push([1, 0, size]);

  const words = (...values) => values.map((value) => [word, value]);
  const table = segments.map(([kind, offset, length]) => {
    const span = words(offset, BASE + offset, BASE + offset, length, length);
    return bits === 64 ? pack([4, kind], [4, 4], ...span, [8, 4]) : pack([4, kind], ...span, [4, 4], [4, 4]);
  });
  const identity = padded(Buffer.from([0x7f, 0x45, 0x4c, 0x46, bits / 32, littleEndian ? 1 : 2, 1]), 16);
  const sizes = [headerSize, segmentSize, segmentCount, 0, 0, 0].map((value) => [2, value]);
  const header = pack([2, type], [2, machine], [4, 1], ...words(0, headerSize, 0), [4, flags], ...sizes);
  return Buffer.concat([identity, header, ...table, ...body]);
}
