import { createHash } from "node:crypto";

/** One DER value. */
interface Value {
  readonly tag: number;
  readonly body: Buffer;
}

const VERSION = 0xa0;
const UTF8_STRING = 12;
/** The bytes of one character, by the tag of the other string types. */
const WIDTHS: Readonly<Record<number, number>> = { 19: 1, 20: 1, 22: 1, 26: 1, 28: 4, 30: 2 };

/** What `openssl x509 -hash` prints for a valid certificate in DER form. Node has no call for it. */
export function subjectHash(der: Buffer): string {
  const [signed] = partsOf(valuesIn(der)[0]);
  const subject = partsOf(signed).filter(({ tag }) => tag !== VERSION)[4];
  const names = partsOf(subject).map((set) => {
    const attributes = partsOf(set).map((pair) => encode(pair.tag, partsOf(pair).map(canonical)));
    return encode(set.tag, attributes.sort(Buffer.compare));
  });
  return createHash("sha1").update(Buffer.concat(names)).digest().subarray(0, 4).reverse().toString("hex");
}

/** Text becomes UTF-8, with ASCII in lower case and single spaces. */
function canonical({ tag, body }: Value): Buffer {
  const width = WIDTHS[tag];
  if (width === undefined && tag !== UTF8_STRING) return encode(tag, [body]);
  const characterAt = (_: unknown, at: number) => String.fromCodePoint(body.readUIntBE(at * (width ?? 1), width ?? 1));
  const text = width ? Array.from({ length: body.length / width }, characterAt).join("") : body.toString();
  const spaced = text.replace(/[\t-\r ]+/g, " ").replace(/^ | $/g, "");
  return encode(UTF8_STRING, [Buffer.from(spaced.replace(/[A-Z]/g, (letter) => letter.toLowerCase()))]);
}

function partsOf(value: Value | undefined): Value[] {
  return value ? valuesIn(value.body) : [];
}

function valuesIn(bytes: Buffer): Value[] {
  const values: Value[] = [];
  for (let at = 0; at < bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const more = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + more;
    const end = start + (more === 0 ? first : bytes.readUIntBE(at + 2, more));
    values.push({ tag: bytes.readUInt8(at), body: bytes.subarray(start, end) });
    at = end;
  }
  return values;
}

function encode(tag: number, parts: readonly Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  const digits: number[] = [];
  for (let rest = body.length; rest > 0; rest >>= 8) digits.unshift(rest & 0xff);
  const length = body.length < 0x80 ? [body.length] : [0x80 + digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}
