import { MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";

/** Linux's PATH_MAX, less the final zero. The kernel silently skips a longer initramfs entry. */
const MAX_PATH = 4095;
/** An empty, `.` or `..` part, which also covers a slash at either end, or a zero byte. */
const UNSAFE_NAME = /(?:^|\/)\.{0,2}(?:\/|$)|\0/;

export function refusal(entry: Entry, problem: string, remedy = "Leave it out with --exclude."): MkhereError {
  return new MkhereError(`${toText(entry.path)}: ${problem}`, remedy);
}

/** Refuses names and link targets that are invalid in every output format. */
export function checkNames(entries: readonly Entry[]): void {
  for (const entry of entries) {
    if (UNSAFE_NAME.test(entry.path)) throw refusal(entry, "the name is not a plain relative path");
    if (entry.path.length > MAX_PATH) throw refusal(entry, `the path is longer than ${MAX_PATH} bytes`);
    if (entry.type !== "symlink") continue;
    if (!entry.link || entry.link.length > MAX_PATH || entry.link.includes("\0")) {
      throw refusal(entry, "the link has no target that Linux could store");
    }
  }
}
