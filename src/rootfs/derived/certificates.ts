import { X509Certificate } from "node:crypto";
import { unlessFailing } from "../../failure.js";
import { generatedLink } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, isWithin, nameOf, parentOf, toBuffer, toText } from "../../fileset/paths.js";
import { readWhole } from "../../os/tables.js";
import type { Rootfs } from "../rootfs.js";
import type { Derivation } from "./derivation.js";
import { subjectHash } from "./subject-hash.js";

export interface Authority {
  /** The file that holds it. */
  readonly path: BytePath;
  readonly certificate: X509Certificate;
}

/** How the export's authorities differ from the build root's. */
interface TrustChanges {
  readonly added: readonly Authority[];
  readonly removed: readonly Authority[];
}

const CERTS = "etc/ssl/certs";
const LOCAL = "usr/local/share/ca-certificates";
const SHIPPED = "usr/share/ca-certificates";
const CONFIGURATION = "etc/ca-certificates.conf";
const PEM = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----\r?\n?/g;
/** The bundle and Java's store both ask, and each warning is given once. */
const CHANGES = new WeakMap<Rootfs, Promise<TrustChanges>>();

/** Does what `update-ca-certificates` would: the bundle, and the links by which OpenSSL searches the folder. */
export async function updateBundle(derivation: Derivation): Promise<void> {
  const { files, index, own } = derivation;
  const { added, removed } = await trustChanges(derivation);
  const gone = new Set(removed.map(({ path }) => path));
  const links = files.entries.filter(({ path, link }) => link && parentOf(path) === CERTS);
  for (const { path } of links.filter((link) => gone.has(files.resolve(link.path) ?? ""))) files.remove(path);

  const compact = (pem: string) => pem.replace(/\s/g, "");
  const changed = new Set([...added, ...removed].map(({ certificate }) => compact(`${certificate}`)));
  if (changed.size > 0) {
    const kept = ((await files.read(index)) ?? "").replace(PEM, (pem) => (changed.has(compact(pem)) ? "" : pem));
    const pems = new Set(added.map(({ certificate }) => `${certificate}`));
    files.rewrite(index, kept.replace(/(?<=[^\n])$/, "\n") + [...pems].join(""));
  }
  for (const { path, certificate } of added) {
    const name = freeName(files, (count) => `${nameOf(path).replace(/\.crt$/, "")}${count ? `_${count}` : ""}.pem`);
    files.write(`${CERTS}/${name}`, `${certificate}`);
    addHashLink(files, name, certificate);
  }
  for (const { path } of own.filter((entry) => parentOf(entry.path) === CERTS)) {
    const [only, ...more] = certificatesIn((await textOf(files, path)) ?? "");
    if (only && more.length === 0) addHashLink(files, nameOf(path), only);
  }
}

export function trustChanges(derivation: Derivation): Promise<TrustChanges> {
  return remembered(CHANGES, derivation.files, () => findChanges(derivation));
}

async function findChanges({ job, files, root, own }: Derivation): Promise<TrustChanges> {
  const inRoot = (path: BytePath) => readWhole(root.tree.files, `/${path}`);
  const inExport = async (path: BytePath) => (await textOf(files, path)) ?? (await inRoot(path));
  const paths = new Set(own.map(({ path }) => path));
  const before = selectedIn(await inRoot(CONFIGURATION));
  const configuration = await inExport(CONFIGURATION);
  const now = selectedIn(configuration);
  const wanted = now.filter((path) => paths.has(path) || !before.includes(path));
  for (const path of paths) {
    const isCrt = path.endsWith(".crt");
    if (isWithin(path, LOCAL) && isCrt) {
      wanted.push(path);
    } else if (isWithin(path, LOCAL) && /\.(pem|cer|der)$/i.test(path)) {
      job.reporter.warn(`${toText(path)} is not trusted, since its name does not end in .crt`, "Rename it.");
    } else if (isWithin(path, SHIPPED) && isCrt && !configuration.includes(path.slice(SHIPPED.length + 1))) {
      job.reporter.warn(
        `${toText(path)} is not trusted, since /${CONFIGURATION} does not list it`,
        `Move it to ${LOCAL}.`,
      );
    }
  }

  const added: Authority[] = [];
  const removed: Authority[] = [];
  for (const path of wanted) {
    const found = certificatesIn(await inExport(path));
    if (found.length === 0) job.reporter.warn(`${toText(path)} holds no valid certificate`, "Save it in PEM form.");
    added.push(...found.map((certificate) => ({ path, certificate })));
  }
  for (const path of before.filter((one) => paths.has(one) || !now.includes(one))) {
    removed.push(...certificatesIn(await inRoot(path)).map((certificate) => ({ path, certificate })));
  }
  return { added, removed };
}

function selectedIn(configuration: BytePath): BytePath[] {
  return (configuration.match(/^[^#!\s].*/gm) ?? []).map((name) => `${SHIPPED}/${name.trimEnd()}`);
}

async function textOf(files: Rootfs, path: BytePath): Promise<string | undefined> {
  return files.find(path)?.type === "file" ? files.read(path) : undefined;
}

/** From PEM or DER. None if one of them is damaged. */
function certificatesIn(text: string): X509Certificate[] {
  return unlessFailing(() => (text.match(PEM) ?? [text]).map((one) => new X509Certificate(toBuffer(one)))) ?? [];
}

function addHashLink(files: Rootfs, target: BytePath, certificate: X509Certificate): void {
  const hash = subjectHash(certificate.raw);
  const name = freeName(files, (count) => `${hash}.${count}`);
  files.add(generatedLink(`${CERTS}/${name}`, target, { how: "OpenSSL's name for", by: `${CERTS}/${target}` }));
}

function freeName(files: Rootfs, nameFor: (count: number) => BytePath): BytePath {
  let count = 0;
  while (files.find(`${CERTS}/${nameFor(count)}`)) count++;
  return nameFor(count);
}
