import { basename } from "node:path";
import { type Entry, type FileSet, generatedFile } from "../fileset/entry.js";
import { type BytePath, fromText } from "../fileset/paths.js";
import { ADDED } from "./added.js";
import { readAuthorityFile } from "./authority-file.js";

const FOLDER = "usr/local/share/ca-certificates";

/**
 * The files of `--ca-certificates`, where Debian expects them; the bundle and Java's store are derived from there.
 * Only the certificates are taken, since such a file may hold a private key too.
 */
export function authorityFiles(paths: readonly string[]): FileSet {
  const files = new Map<BytePath, Entry>();
  for (const source of new Set(paths)) {
    const name = fromText(basename(source).replace(/(?<=.)\.[^.]+$/, ""));
    let path = `${FOLDER}/${name}.crt`;
    for (let count = 2; files.has(path); count++) path = `${FOLDER}/${name}-${count}.crt`;
    const bytes = Buffer.from(readAuthorityFile(source).join(""));
    files.set(path, { ...generatedFile(path, bytes, { how: `trusted from ${source}` }, 0o644), origin: ADDED });
  }
  return files;
}
