import { spawnSync } from "node:child_process";
import { chmodSync, lchownSync, lutimesSync } from "node:fs";
import { codeOf } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import type { Reporter } from "../../reporter.js";
import { counted } from "../../wording.js";

export type Owners = "keep" | "caller";
type Change = "set the owner of" | "set the mode or time of" | "set the capabilities of" | "make";

/** The errors that mean "not allowed" or "not supported", as opposed to a broken or full disk. */
const REFUSALS = new Set(["EPERM", "EINVAL", "ENOTSUP", "ENOSYS", "EACCES"]);

/** Sets the owners, modes, times and capabilities that the caller may set, and reports the rest in one note. */
export class Attributes {
  readonly #uid = process.geteuid?.();
  readonly #gid = process.getegid?.();
  readonly #failures = new Map<Change, { first: Entry; count: number }>();

  constructor(private readonly owners: Owners) {}

  /** In this order, since a change of owner clears setuid and capabilities. `path` is of the entry's own type. */
  apply(entry: Entry, path: Buffer): void {
    if (this.owners === "keep") this.#setOwner(entry, path);
    this.#attempt("set the mode or time of", entry, () => {
      if (entry.type !== "symlink") chmodSync(path, this.#modeOf(entry));
      const time = new Date(entry.mtime * 1000);
      lutimesSync(path, time, time);
    });
    if (this.owners === "keep" && entry.capability !== undefined) {
      if (!runs("setcap", [...setcapArguments(entry.capability), path.toString()])) {
        this.#recordFailure("set the capabilities of", entry);
      }
    }
  }

  /** Makes a FIFO or a device, for which Node has no call; false if that is not possible. */
  makeNode(entry: Entry, path: string): boolean {
    const { type, device = { major: 0, minor: 0 } } = entry;
    const numbers = [type === "block" ? "b" : "c", `${device.major}`, `${device.minor}`];
    const made =
      type === "fifo"
        ? runs("mkfifo", ["-m", "600", path])
        : this.owners === "keep" && process.platform === "linux" && runs("mknod", ["-m", "600", path, ...numbers]);
    if (!made) this.#recordFailure("make", entry);
    return made;
  }

  report(reporter: Reporter): void {
    if (this.owners === "caller") return;
    const parts = [...this.#failures].map(([action, { first, count }]) => {
      const noun = action === "make" ? "special file" : "file";
      return `${action} ${count === 1 ? "" : `${counted(count, noun)}, such as `}${toText(first.path)}`;
    });
    if (parts.length === 0) return;
    const why = this.#uid === 0 ? "" : "without root, ";
    reporter.note(`${why}install could not ${parts.join(", nor ")}; an archive keeps that`);
  }

  #setOwner(entry: Entry, path: Buffer): void {
    if (this.#uid === 0) this.#attempt("set the owner of", entry, () => lchownSync(path, entry.uid, entry.gid));
    else if (needsOwner(entry) && (entry.uid !== this.#uid || entry.gid !== this.#gid))
      this.#recordFailure("set the owner of", entry);
  }

  #modeOf({ type, mode }: Entry): number {
    if (this.owners === "keep") return mode;
    return (mode & 0o777) | (type === "directory" ? 0o700 : 0o400);
  }

  #attempt(action: Change, entry: Entry, change: () => void): void {
    try {
      change();
    } catch (error) {
      if (!REFUSALS.has(codeOf(error) ?? "")) throw error;
      this.#recordFailure(action, entry);
    }
  }

  #recordFailure(action: Change, entry: Entry): void {
    const { first, count } = this.#failures.get(action) ?? { first: entry, count: 0 };
    this.#failures.set(action, { first, count: count + 1 });
  }
}

/** The caller's files count as root's in a rootless container, so only other owners and setuid programs are reported. */
function needsOwner({ type, mode, uid, gid }: Entry): boolean {
  return uid !== 0 || gid !== 0 || (type === "file" && (mode & 0o6000) !== 0);
}

/** Paths among the arguments are absolute, so none is taken for an option. */
function runs(program: string, args: readonly string[]): boolean {
  const env = { PATH: `${process.env.PATH ?? "/usr/bin:/bin"}:/usr/sbin:/sbin` };
  return spawnSync(program, args, { stdio: "ignore", env }).status === 0;
}

/** Reads the kernel's `vfs_cap_data`: flags, then permitted and inheritable bits for each 32 capabilities, then a root id. */
function setcapArguments(capability: string): string[] {
  const data = Buffer.alloc(24);
  data.write(capability, "hex");
  const effective = data.readUInt32LE(0) & 1 ? "e" : "";
  const clauses = ["="];
  for (let number = 0; number < 64; number++) {
    const has = (offset: number) => (data.readUInt32LE(offset + 8 * (number >> 5)) >>> (number & 31)) & 1;
    const sets = (has(4) ? "p" : "") + (has(8) ? "i" : "");
    if (sets) clauses.push(`${number}=${sets}${effective}`);
  }
  const rootId = data.readUInt32LE(20);
  return [...(rootId === 0 ? [] : ["-n", `${rootId}`]), clauses.join(" ")];
}
