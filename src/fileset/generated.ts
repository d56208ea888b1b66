import type { BytePath } from "./bytes.js";
import type { Entry, Reason } from "./entry.js";

/** 2000-01-01, for entries with no meaningful mtime. Not 0, which GNU tar warns about. */
export const FIXED_MTIME = 946_684_800;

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
