import { type BytePath, parentsOf, toText } from "../fileset/paths.js";
import type { ListedFile, Listing } from "./listing.js";

export interface FileChange {
  readonly path: string;
  readonly change: "added" | "removed" | "changed";
  /** Of a changed file: `type`, `content`, `target`, `mode`, `owner` or `capabilities`. */
  readonly differs?: readonly string[];
  /** In bytes; null where the file is absent. */
  readonly size: { readonly from: number | null; readonly to: number | null };
}

/** By path, in byte order. A directory that comes or goes with its files is left out. */
export function changedFiles(before: Listing, after: Listing): Map<BytePath, FileChange> {
  const paths = [...new Set([...before.keys(), ...after.keys()])].sort();
  const parents = parentsOf(paths);
  const changes = new Map<BytePath, FileChange>();
  for (const path of paths) {
    const from = before.get(path);
    const to = after.get(path);
    const common = { path: toText(path), size: { from: from?.size ?? null, to: to?.size ?? null } };
    if (from && to) {
      const differs = differencesOf(from, to);
      if (differs.length > 0) changes.set(path, { ...common, change: "changed", differs });
    } else if ((from ?? to)?.type !== "directory" || !parents.has(path)) {
      changes.set(path, { ...common, change: to ? "added" : "removed" });
    }
  }
  return changes;
}

function differencesOf(from: ListedFile, to: ListedFile): string[] {
  if (from.type !== to.type) return ["type"];
  const differs = {
    [to.type === "symlink" ? "target" : "content"]: from.content !== to.content,
    mode: from.mode !== to.mode,
    owner: from.uid !== to.uid || from.gid !== to.gid,
    capabilities: from.capability !== to.capability,
  };
  return Object.keys(differs).filter((aspect) => differs[aspect]);
}

/** As an item of a Markdown list. */
export function describeFileChange({ path, change, differs = [] }: FileChange): string {
  const aspects = differs.join() === "content" ? [] : differs;
  return `${change} ${code(`/${path}`)}${aspects.length > 0 ? ` (${aspects.join(", ")})` : ""}`;
}

/** Markdown that shows any text as it is, on one line. */
export function code(text: string): string {
  const shown = text.replace(/\p{Cc}/gu, (one) => `\\x${one.charCodeAt(0).toString(16).padStart(2, "0")}`);
  const longest = Math.max(0, ...(shown.match(/`+/g) ?? []).map(({ length }) => length));
  const fence = "`".repeat(longest + 1);
  const space = longest > 0 ? " " : "";
  return fence + space + shown + space + fence;
}

/** What became of a package. Null stands for its absence. */
export function describeVersions({ from, to }: { from: string | null; to: string | null }): string {
  if (from === null) return `added, ${code(to ?? "")}`;
  return to === null ? `removed, was ${code(from)}` : `${code(from)} -> ${code(to)}`;
}
