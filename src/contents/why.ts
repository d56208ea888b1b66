import prettyBytes from "pretty-bytes";
import type { Entry, FileType, Origin } from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, toText } from "../fileset/paths.js";
import { counted } from "../wording.js";

export interface WhyPackage {
  readonly origin: Origin["kind"];
  /** The recipe or Debian package; null for files that belong to neither. */
  readonly package: string | null;
  readonly version: string | null;
}

export interface WhyFile extends WhyPackage {
  readonly path: string;
  readonly type: FileType;
  /** In bytes. Of several hard links, the first has the size and the others 0. */
  readonly size: number;
  readonly link?: string;
  /** From this file back to the one that was asked for. */
  readonly chain: readonly { readonly how: string; readonly by?: string }[];
}

export interface WhyTotal extends WhyPackage {
  readonly files: number;
  readonly size: number;
}

/** Ready for JSON. Both lists have the biggest first, and leave out directories. */
export interface WhyReport {
  readonly size: number;
  readonly packages: readonly WhyTotal[];
  readonly files: readonly WhyFile[];
}

const MAX_CHAIN = 64;
const WITHOUT_PACKAGE = { recipe: "(recipe)", os: "(no package)", added: "(--add)", generated: "(mkhere)" };

export function whyReport(entries: readonly Entry[]): WhyReport {
  const byPath = fileSetOf(entries);
  const firstNames = new Map<string, BytePath>();
  const totals = new Map<string, WhyPackage & { files: number; size: number }>();
  const files: WhyFile[] = [];
  for (const entry of entries) {
    const { path, type, inode, link } = entry;
    if (type === "directory") continue;
    const size = inode === undefined || remembered(firstNames, inode, () => path) === path ? entry.size : 0;
    const owner = packageOf(entry.origin);
    const target = link === undefined ? {} : { link: toText(link) };
    files.push({ path: toText(path), type, size, ...target, ...owner, chain: chainOf(entry, byPath) });
    const total = remembered(totals, `${owner.origin} ${owner.package}`, () => ({ ...owner, files: 0, size: 0 }));
    total.files += 1;
    total.size += size;
  }
  const packages = [...totals.values()].sort(biggestFirst);
  return { size: packages.reduce((sum, { size }) => sum + size, 0), packages, files: files.sort(biggestFirst) };
}

/** The totals come last, where they stay on the screen. */
export function whyLines({ size, packages, files }: WhyReport, { summary = false } = {}): string[] {
  const width = packages.reduce((widest, owner) => Math.max(widest, labelOf(owner).length), "total".length);
  const row = (bytes: number, label: string, rest: string) =>
    `${prettyBytes(bytes).padStart(9)}  ${label.padEnd(width)}  ${rest.replaceAll("\n", "\\n")}`;
  const fileRows = files.map((file) => {
    const chain = describeChain(file.chain);
    return row(file.size, labelOf(file), `${file.path}${file.link === undefined ? "" : ` -> ${file.link}`}: ${chain}`);
  });
  const packageRows = packages.map((total) => {
    const share = `${Math.round((100 * total.size) / Math.max(1, size))}%`.padStart(4);
    return row(total.size, labelOf(total), `${share}  ${counted(total.files, "file")}`);
  });
  const totals = [...packageRows, row(size, "total", `100%  ${counted(files.length, "file")}`)];
  return summary ? totals : [...fileRows, "", ...totals];
}

export function describeChain(chain: WhyFile["chain"]): string {
  return chain.map(({ how, by }) => (by === undefined ? how : `${how} ${by}`)).join(", ");
}

export function labelOf(owner: WhyPackage): string {
  return owner.package ?? WITHOUT_PACKAGE[owner.origin];
}

function biggestFirst(one: { size: number }, other: { size: number }): number {
  return other.size - one.size;
}

function packageOf(origin: Origin): WhyPackage {
  const debian = origin.kind === "os" ? origin.package : undefined;
  const owner = origin.kind === "recipe" ? origin : debian;
  return { origin: origin.kind, package: owner?.name ?? null, version: owner?.version ?? null };
}

/** Reasons from several targets can form a cycle, so a chain stops at a file that it has already visited. */
export function chainOf(entry: Entry, byPath: ReadonlyMap<BytePath, Entry>): WhyFile["chain"] {
  const visited: Entry[] = [];
  let next: Entry | undefined = entry;
  while (next !== undefined && !visited.includes(next) && visited.length < MAX_CHAIN) {
    visited.push(next);
    next = next.reason.by === undefined ? undefined : byPath.get(next.reason.by);
  }
  return visited.map(({ reason: { how, by } }) => (by === undefined ? { how } : { how, by: toText(by) }));
}
