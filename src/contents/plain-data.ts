import { sha256 } from "../digest.js";
import type { Entry, HostContent } from "../fileset/entry.js";
import { readFromHost } from "../fileset/host-files.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, parentOf } from "../fileset/paths.js";
import { NSS_CONFIGURATION } from "../needs/detectors/nss.js";
import { isElf } from "../needs/elf/layout.js";
import { isExecutable } from "../needs/inspect.js";

/** See `DiskCache`. It holds the stamps of the groups of files in which an earlier call found no ELF file. */
export interface PlainDataCache {
  read<T>(key: string): T | undefined;
  write(key: string, record: object): void;
}

type HostEntry = Entry & { readonly content: HostContent };

const ELF_MAGIC_BYTES = 4;
/** If one of a group changes, all are opened again. */
const GROUP_SIZE = 256;

/**
 * Leaves out the host's files that can need nothing, which are most of an application. Only its first bytes tell a
 * library from data, so what they showed is remembered for as long as the files are unchanged.
 */
export function withoutPlainData(entries: readonly Entry[], cache?: PlainDataCache): Entry[] {
  const others = entries.filter((entry) => !mayBeData(entry));
  const groups = groupsOf(entries.filter(mayBeData));
  // Any file tells one application from another.
  const key = groups[0]?.[0]?.content.path ?? "";
  const known = cache?.read<Set<string>>(key) ?? new Set();
  const plain = new Set<string>();
  for (const group of groups) {
    const stamp = stampOfGroup(group);
    const libraries = stamp !== undefined && known.has(stamp) ? [] : group.filter(isElfFile);
    if (stamp !== undefined && libraries.length === 0) plain.add(stamp);
    others.push(...libraries);
  }
  if ([...plain].some((stamp) => !known.has(stamp))) cache?.write(key, plain);
  return others;
}

function mayBeData(entry: Entry): entry is HostEntry {
  return entry.content?.in === "host" && !isExecutable(entry) && entry.path !== NSS_CONFIGURATION;
}

function isElfFile({ content, size }: HostEntry): boolean {
  return size >= ELF_MAGIC_BYTES && isElf(readFromHost(content.path, 0, ELF_MAGIC_BYTES));
}

/** By directory, so that a new file changes no group but those of its own. */
function groupsOf(entries: readonly HostEntry[]): HostEntry[][] {
  const groups: HostEntry[][] = [];
  const open = new Map<BytePath, HostEntry[]>();
  for (const entry of entries) {
    const directory = parentOf(entry.path);
    const group = remembered(open, directory, () => []);
    group.push(entry);
    if (group.length === 1) groups.push(group);
    if (group.length === GROUP_SIZE) open.delete(directory);
  }
  return groups;
}

function stampOfGroup(group: readonly HostEntry[]): string | undefined {
  if (group.some(({ content }) => content.version === undefined)) return undefined;
  return sha256(group.map(({ content }) => `${content.version} ${content.path}`).join("\0"));
}
