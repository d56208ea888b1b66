import { posix } from "node:path";
import { follow, type Look } from "../export/follow.js";
import type { ExportJob } from "../export/job.js";
import { readContents } from "../export/stream/read-contents.js";
import { MkhereError } from "../failure.js";
import {
  type Entry,
  type FileSet,
  fixedMtime,
  generatedDirectory,
  generatedFile,
  type Reason,
} from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import { type BytePath, nameOf, parentOf, toBuffer, toText } from "../fileset/paths.js";

const MAX_READ = 16 * 1024 * 1024;

/** An export as a container's root file system, to which files can be added. Paths are absolute, and links are followed. */
export class Rootfs {
  /** The time of the entries that are added. */
  readonly mtime: number;
  readonly #job: ExportJob;
  readonly #reason: Reason;
  readonly #entries: Map<BytePath, Entry>;
  readonly #look: Look = (place) => {
    const entry = this.#entries.get(place.slice(1));
    return entry && { link: entry.link, isDirectory: entry.type === "directory" };
  };

  /** `how` is the reason that `why` gives for the entries that are added. */
  constructor(job: ExportJob, how = "needed by a container") {
    this.mtime = fixedMtime(job.sourceDateEpoch);
    this.#reason = { how };
    this.#job = job;
    this.#entries = fileSetOf(job.entries);
  }

  /** Each directory comes before its contents. Added entries come last. */
  get entries(): Entry[] {
    return [...this.#entries.values()];
  }

  /** It follows later changes. */
  get byPath(): FileSet {
    return this.#entries;
  }

  /** The archive path that a path leads to, whether or not something is there. */
  resolve(path: BytePath): BytePath | undefined {
    return follow(this.#look, "", path)?.slice(1);
  }

  find(path: BytePath): Entry | undefined {
    const resolved = this.resolve(path);
    return resolved === undefined ? undefined : this.#entries.get(resolved);
  }

  /** The content of a small file as a Latin-1 string; undefined if the export lacks it. */
  async read(path: BytePath): Promise<string | undefined> {
    const entry = this.find(path);
    if (entry === undefined) return undefined;
    if (entry.type !== "file" || entry.size > MAX_READ) throw wrongType(path, "a file of at most 16 MiB");
    const [bytes] = await readContents(this.#job, [entry]);
    return bytes?.toString("latin1");
  }

  write(path: BytePath, text: string): void {
    const resolved = this.resolve(path);
    if (!resolved) throw wrongType(path, "a file");
    this.ensureDirectory(`/${parentOf(resolved)}`);
    const { mode = 0o644, uid = 0, gid = 0 } = this.#entries.get(resolved) ?? {};
    const file = generatedFile(resolved, toBuffer(text), this.#reason, mode);
    this.#entries.set(resolved, { ...file, uid, gid, mtime: this.mtime });
  }

  /** Like `write`, but a file of Debian's still counts as its package's. */
  rewrite(path: BytePath, text: string): void {
    const before = this.find(path);
    this.write(path, text);
    if (before?.origin.kind === "os") this.change(path, { origin: before.origin });
  }

  /** Follows the links above its path. */
  add(entry: Entry): void {
    const parent = parentOf(entry.path);
    this.ensureDirectory(`/${parent}`);
    const path = posix.join(this.resolve(parent) ?? parent, nameOf(entry.path));
    const mtime = Math.min(entry.mtime, this.#job.sourceDateEpoch ?? entry.mtime);
    this.#entries.set(path, { ...entry, path, mtime, inode: undefined });
  }

  /** Takes an archive path, and follows no link. */
  remove(path: BytePath): void {
    this.#entries.delete(path);
  }

  /** Like chown and chmod, except that other hard links to the file keep their owner and mode. */
  change(path: BytePath, changes: Partial<Pick<Entry, "uid" | "gid" | "mode" | "origin">>): void {
    const entry = this.find(path);
    if (entry) this.#entries.set(entry.path, { ...entry, ...changes, inode: undefined });
  }

  ensureDirectory(path: BytePath, mode = 0o755): void {
    const resolved = this.resolve(path);
    const entry = resolved === undefined ? undefined : this.#entries.get(resolved);
    if (resolved === "" || entry?.type === "directory") return;
    if (resolved === undefined || entry) throw wrongType(path, "a directory");
    this.ensureDirectory(`/${parentOf(resolved)}`);
    this.#entries.set(resolved, { ...generatedDirectory(resolved, this.#reason), mode, mtime: this.mtime });
  }
}

function wrongType(path: BytePath, kind: string): MkhereError {
  return new MkhereError(
    `a container needs ${toText(path)} to be ${kind}, and the export has something else there`,
    "Leave that out with --exclude.",
  );
}
