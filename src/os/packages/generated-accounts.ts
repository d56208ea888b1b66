import { FIXED_MTIME } from "../../fileset/entry.js";
import type { FileCollector } from "../files/collector.js";
import { readWhole } from "../tables.js";

const ACCOUNT_FILES = ["/etc/passwd", "/etc/group", "/etc/shadow"];

/**
 * PAM refuses a user who is missing from `/etc/shadow`, so an export with PAM's configuration gets that file.
 * Wherever it and `/etc/gshadow` are exported, every password in them is locked: the build root's stay there.
 */
export async function addLockedAccounts(collector: FileCollector): Promise<void> {
  const { files, entries } = collector;
  const pam = collector.get("/etc/pam.d/common-account");
  for (const path of pam ? ACCOUNT_FILES : []) {
    const metadata = await files.stat(path);
    if (metadata?.type === "file") collector.add(path, metadata, { reason: { how: "accounts for", by: pam?.path } });
  }
  for (const path of ["/etc/shadow", "/etc/gshadow"]) {
    const entry = collector.get(path);
    if (entry?.type !== "file") continue;
    // The third field of shadow is the day of installation, and that of gshadow the group's administrators.
    const bytes = Buffer.from(
      (await readWhole(files, path)).replace(/^([^:\n]*):[^:\n]*:[^:\n]*/gm, "$1:*:"),
      "latin1",
    );
    entries.set(entry.path, { ...entry, size: bytes.length, mtime: FIXED_MTIME, content: { in: "memory", bytes } });
  }
}
