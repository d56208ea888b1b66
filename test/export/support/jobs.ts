import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

export const MTIME = 1_600_000_000;
export const isRoot = process.getuid() === 0;
/** cap_net_raw+ep */
export const NET_RAW = "0100000200200000000000000000000000000000";

/** A folder that any user can enter, and that goes away with the test. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "mkhere-test-"));
  chmodSync(folder, 0o755);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The build root's side of an export, played by this machine's GNU tar. */
export async function* gnuTar(paths) {
  const options = ["--format=gnu", "--hard-dereference", "--absolute-names", "--null", "--no-unquote"];
  const tar = spawn("tar", ["-c", ...options, "-T", "-"], { stdio: ["pipe", "pipe", "ignore"] });
  const closed = once(tar, "close");
  tar.stdin.on("error", () => {}).end(Buffer.from(`${paths.join("\0")}\0`, "latin1"));
  try {
    yield* tar.stdout;
    if ((await closed)[0] !== 0) throw new Error("tar failed");
  } finally {
    tar.kill();
  }
}

/**
 * Entries for `{path: description}`, with their parents. A string or a buffer is a file's content;
 * an object has an entry's fields, and `data` for the content.
 */
export function entriesOf(tree, store = scratch()) {
  const entries = new Map();
  const base = { uid: process.getuid(), gid: process.getgid(), mtime: MTIME, size: 0, reason: { how: "listed" } };
  const add = (path, described) => {
    const isData = typeof described === "string" || Buffer.isBuffer(described);
    const {
      data = "",
      origin = { kind: "recipe", name: "demo" },
      ...fields
    } = isData ? { data: described } : described;
    const parent = path.slice(0, Math.max(0, path.lastIndexOf("/")));
    if (parent && !entries.has(parent)) add(parent, { type: "directory", origin });
    const type = fields.type ?? (fields.link ? "symlink" : "file");
    const mode = { directory: 0o755, symlink: 0o777 }[type] ?? 0o644;
    const entry = { ...base, path, type, mode, origin };
    if (type === "file") {
      const stored = join(store, `${entries.size}`);
      writeFileSync(stored, data);
      Object.assign(entry, { size: Buffer.byteLength(data), content: { in: "root", path: stored } });
    }
    entries.set(path, { ...entry, ...fields });
  };
  for (const [path, described] of tree instanceof Map ? tree : Object.entries(tree)) add(path, described);
  return [...entries.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
}

/** `said` collects the notes and warnings. */
export function jobOf(tree, overrides = {}) {
  const said = [];
  const step = { line() {}, advance() {}, end() {} };
  const reporter = { note: (text) => said.push(text), warn: (text) => said.push(`warning: ${text}`), step: () => step };
  const entries = Array.isArray(tree) ? tree : entriesOf(tree);
  return { entries, source: gnuTar, reporter, signal: new AbortController().signal, said, ...overrides };
}

export async function collect(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

export async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
