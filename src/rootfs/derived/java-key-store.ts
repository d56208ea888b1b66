import { createHash } from "node:crypto";
import { FIXED_MTIME } from "../../fileset/entry.js";
import { nameOf, toBuffer } from "../../fileset/paths.js";
import { trustChanges } from "./certificates.js";
import type { Derivation } from "./derivation.js";
import { outdated } from "./tools.js";

/** Certificates in DER form, by their aliases. */
type KeyStore = Map<string, Buffer>;

/** The magic number of JKS, and its version. */
const HEADER = Buffer.from("feedfeed00000002", "hex");
const TRUSTED_CERTIFICATE = 2;
const CHECKSUM_BYTES = 20;

/** Does what `ca-certificates-java` would. Its dates are those of the installation, so they are always replaced. */
export async function updateKeyStore(derivation: Derivation): Promise<void> {
  const { files, index } = derivation;
  const { added, removed } = await trustChanges(derivation);
  const changed = [...added, ...removed];
  const store = decode(toBuffer((await files.read(index)) ?? ""));
  if (store === undefined) return changed.length > 0 ? outdated("keytool")(derivation) : undefined;
  for (const [alias, der] of store) {
    if (changed.some(({ certificate }) => certificate.raw.equals(der))) store.delete(alias);
  }
  for (const { path, certificate } of added) {
    let name = nameOf(path)
      .replace(/\.crt$/, "")
      .replace(/[^!-~]/g, "_")
      .toLowerCase();
    while (store.has(`debian:${name}.pem`)) name += "_";
    store.set(`debian:${name}.pem`, certificate.raw);
  }
  files.rewrite(index, encode(store).toString("latin1"));
}

/** A Java that is not Debian's has a store of its own, where Debian's has a link. */
export async function updateOtherKeyStores(derivation: Derivation): Promise<void> {
  for (const { path, type, origin } of derivation.files.entries) {
    const isOther = type === "file" && origin.kind !== "added" && path.endsWith("/lib/security/cacerts");
    if (isOther) await updateKeyStore({ ...derivation, index: path });
  }
}

/** Undefined unless it is as Debian makes it: JKS, with Java's default password and only certificates. */
function decode(bytes: Buffer): KeyStore | undefined {
  const body = bytes.subarray(0, -CHECKSUM_BYTES);
  if (!body.subarray(0, 8).equals(HEADER) || !checksumOf(body).equals(bytes.subarray(body.length))) return undefined;
  let at = HEADER.length + 4;
  const take = (count: number): Buffer => {
    at += count;
    return body.subarray(at - count, at);
  };
  const field = (width: number): Buffer => take(take(width).readUIntBE(0, width));
  const store: KeyStore = new Map();
  while (at < body.length) {
    if (take(4).readUInt32BE() !== TRUSTED_CERTIFICATE) return undefined;
    const alias = field(2).toString("latin1");
    take(8); // The date.
    field(2); // The type of certificate.
    store.set(alias, field(4));
  }
  return store;
}

function encode(store: KeyStore): Buffer {
  const number = (value: number, width: number) => Buffer.from(value.toString(16).padStart(2 * width, "0"), "hex");
  const field = (bytes: Buffer, width: number) => Buffer.concat([number(bytes.length, width), bytes]);
  const sorted = [...store].sort(([one], [other]) => (one < other ? -1 : 1));
  const entries = sorted.flatMap(([alias, der]) => [
    number(TRUSTED_CERTIFICATE, 4),
    field(toBuffer(alias), 2),
    number(FIXED_MTIME * 1000, 8),
    field(toBuffer("X.509"), 2),
    field(der, 4),
  ]);
  const body = Buffer.concat([HEADER, number(store.size, 4), ...entries]);
  return Buffer.concat([body, checksumOf(body)]);
}

function checksumOf(body: Buffer): Buffer {
  const password = Buffer.from("changeit", "utf16le").swap16();
  return createHash("sha1").update(password).update("Mighty Aphrodite").update(body).digest();
}
