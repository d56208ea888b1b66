import type { BytePath } from "./paths.js";

export type FileType = "file" | "directory" | "symlink" | "fifo" | "character" | "block";

export interface Metadata {
  readonly type: FileType;
  /** Permission bits with setuid, setgid and sticky; no type bits. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Whole seconds. */
  readonly mtime: number;
  /** In bytes; 0 for anything but a regular file. */
  readonly size: number;
  /** Where a symbolic link points. */
  readonly link?: BytePath;
  /** Set on a link that a build made into the tree of one of its dependencies. */
  readonly linksToDependency?: boolean;
  /** Set on what a build took unchanged from its fetch step, such as a file in `node_modules`. */
  readonly fetched?: boolean;
  readonly device?: { readonly major: number; readonly minor: number };
  /** Set on a regular file with several names: entries with the same value are hard links to each other. */
  readonly inode?: string;
  /** The `security.capability` attribute, in hexadecimal. */
  readonly capability?: string;
}

/** Where the bytes of a regular file are. Paths are absolute. */
export type Content =
  { readonly in: "root"; readonly path: BytePath } | HostContent | { readonly in: "memory"; readonly bytes: Buffer };

export interface HostContent {
  readonly in: "host";
  readonly path: BytePath;
  /** Its `versionOf` when it was listed, if it had settled by then. */
  readonly version?: string;
}

export interface RecipeOrigin {
  readonly kind: "recipe";
  readonly name: string;
  readonly version?: string;
  readonly source?: SourceIdentity;
}

/** What was fetched for a recipe. */
export type SourceIdentity =
  | { readonly kind: "debian"; readonly name: string; readonly version: string }
  | { readonly kind: "git"; readonly url: string; readonly commit: string }
  | { readonly kind: "tarball"; readonly url: string; readonly sha256: string };

export interface DebianPackage {
  readonly name: string;
  readonly version: string;
  readonly arch: string;
  readonly sourceName: string;
  readonly sourceVersion: string;
  /** Other source packages whose code it contains, as a static program contains the C library. */
  readonly builtUsing?: readonly DebianSource[];
}

export interface DebianSource {
  readonly name: string;
  readonly version: string;
}

export type Origin =
  | RecipeOrigin
  /** From the build root. The package is looked up only for the outputs that show it. */
  | {
      readonly kind: "os";
      readonly package?: DebianPackage;
      /** Set on what the user has added to the image of `--from`. */
      readonly inImage?: boolean;
    }
  | { readonly kind: "added" }
  | { readonly kind: "generated" };

/** Why a file is in the export. `why` follows `by` from one entry to the next. */
export interface Reason {
  /** A phrase that `by` completes, such as "needed by", or a whole one, such as "listed by hello". */
  readonly how: string;
  /** The path of the entry that needs this one. */
  readonly by?: BytePath;
}

export interface Entry extends Metadata {
  /** As in an archive: relative, without `./` or a final slash. */
  readonly path: BytePath;
  /** Set on every regular file. */
  readonly content?: Content;
  readonly origin: Origin;
  readonly reason: Reason;
  /** What `--add` gives it. Names have numbers only once the export is whole, so this is applied then. */
  readonly assigned?: Assignment;
}

/** An owner and a group, each a name or a number, and a mode. What is unset stays as it is. */
export interface Assignment {
  readonly owner?: string;
  readonly group?: string;
  readonly mode?: number;
}

/** Entries by their path. */
export type FileSet = ReadonlyMap<BytePath, Entry>;

/** 2000-01-01, for entries with no meaningful mtime. Not 0, which GNU tar warns about. */
export const FIXED_MTIME = 946_684_800;

/** No time of an export may be later than its `SOURCE_DATE_EPOCH`. */
export function fixedMtime(sourceDateEpoch = FIXED_MTIME): number {
  return Math.min(FIXED_MTIME, sourceDateEpoch);
}

const GENERATED = { uid: 0, gid: 0, size: 0, mtime: FIXED_MTIME, origin: { kind: "generated" } } as const;

export function generatedDirectory(path: BytePath, reason: Reason): Entry {
  return { ...GENERATED, type: "directory", mode: 0o755, path, reason };
}

export function generatedFile(path: BytePath, bytes: Buffer, reason: Reason, mode = 0o755): Entry {
  return { ...GENERATED, type: "file", mode, path, size: bytes.length, content: { in: "memory", bytes }, reason };
}

export function generatedLink(path: BytePath, link: BytePath, reason: Reason): Entry {
  return { ...GENERATED, type: "symlink", mode: 0o777, path, link, reason };
}
