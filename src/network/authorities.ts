import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { unlessFailing } from "../failure.js";
import { remembered } from "../fileset/memo.js";
import type { Host } from "./host.js";

/** Certificates in PEM form. */
export interface Authorities {
  /** Node's, the system's, and `own`. */
  readonly all: readonly string[];
  /** Those that the user or the administrator has added, which a container does not know. */
  readonly own: readonly string[];
}

/** Debian's, Fedora's, and that of macOS and Alpine. */
const SYSTEM_BUNDLES = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];
/** Where an administrator adds authorities on Debian, Fedora, Arch and SUSE. */
const ANCHORS = [
  "/usr/local/share/ca-certificates",
  "/etc/pki/ca-trust/source/anchors",
  "/etc/ca-certificates/trust-source/anchors",
  "/etc/pki/trust/anchors",
];

const gathered = new WeakMap<NodeJS.ProcessEnv, Authorities>();

/** The certificate authorities that a call trusts: those that it was given, and this machine's. */
export function authoritiesOf({ env, authorities = [] }: Pick<Host, "env" | "authorities">): Authorities {
  const { all, own } = authoritiesOfMachine(env);
  return { all: [...all, ...authorities], own: [...authorities, ...own] };
}

/** They are read once for each call's variables. */
function authoritiesOfMachine(env: NodeJS.ProcessEnv): Authorities {
  return remembered(gathered, env, () => {
    const known = new Map(rootCertificates.map((pem) => [keyOf(pem), pem]));
    const addNew = (paths: readonly (string | undefined)[]): string[] => {
      const before = known.size;
      for (const pem of paths.flatMap(certificatesIn)) remembered(known, keyOf(pem), () => pem);
      return [...known.values()].slice(before);
    };
    const own = addNew([env.NODE_EXTRA_CA_CERTS, env.SSL_CERT_FILE, ...ANCHORS.flatMap(filesIn)]);
    addNew(SYSTEM_BUNDLES);
    return { all: [...known.values()], own };
  });
}

/** Only root may enter /etc/docker on some systems, so a folder that cannot be read counts as empty. */
export function filesIn(folder: string): string[] {
  const names = unlessFailing(() => readdirSync(folder, { recursive: true, encoding: "utf8" })) ?? [];
  return names.map((name) => join(folder, name));
}

/** As in Node and OpenSSL, a variable that names no readable file adds nothing. */
export function certificatesIn(path: string | undefined): string[] {
  const text = unlessFailing(() => readFileSync(path ?? "", "utf8"));
  return text?.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
}

/** Bundles differ in the length of their lines. */
function keyOf(pem: string): string {
  return pem.replace(/\s/g, "");
}
