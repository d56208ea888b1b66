// What package managers other than Debian's have installed. A library such as pydub runs a program that the user has
// installed for it, and that no code of the user's names.

import { unlessFailing } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";
import type { AvailableFiles } from "../../needs/available-files.js";

const LIBRARY_CODE = /\/(site-packages|dist-packages|node_modules|gems|vendor)\/.*\.(py|[cm]?js|rb|php)$/;
const NOT_AT_RUN_TIME = /\/(pip|setuptools|npm|corepack|yarn|pnpm|node-gyp|tests?)\//;
/** Many libraries name these for their own developers, and many Dockerfiles install them to fetch or to debug. */
const EVERYDAY_TOOL =
  /^(git|curl|wget|gnupg.*|gpg.*|dirmngr|openssl|openssh-client|mercurial|subversion|unzip|bzip2|xz-utils|procps|less|nano|vim.*|sudo|file|locales|ca-certificates|(lib)?(python3|perl|ruby).*)$/;
const STARTS_PROCESSES = /subprocess|child_process|[pP]open|Open3|proc_open/;
const MAX_BYTES = 300_000;
const FILES_AT_ONCE = 256;

/** The files that conda has installed, which lie among the user's own. */
export async function condaFiles(available: AvailableFiles): Promise<Set<BytePath>> {
  const files = new Set<BytePath>();
  for (const entry of available.selected.values()) {
    const [, prefix] = /^(.*\/)conda-meta\/[^/]+\.json$/.exec(entry.path) ?? [];
    if (prefix === undefined) continue;
    const text = (await available.read(entry, 0, entry.size)).toString("latin1");
    const listed: unknown = unlessFailing(() => JSON.parse(text).files);
    for (const name of Array.isArray(listed) ? listed : []) files.add(`${prefix}${name}`);
  }
  return files;
}

export function isEverydayTool(packageName: string): boolean {
  return EVERYDAY_TOOL.test(packageName);
}

/** For each of the commands, a file of a library that starts processes and has the name as a string. */
export async function callersAmongDependencies(
  available: AvailableFiles,
  commands: ReadonlySet<string>,
): Promise<Map<string, BytePath>> {
  const callers = new Map<string, BytePath>();
  const isRead = ({ type, size, path }: Entry): boolean =>
    type === "file" && size <= MAX_BYTES && LIBRARY_CODE.test(path) && !NOT_AT_RUN_TIME.test(path);
  const files = commands.size > 0 ? [...available.selected.values()].filter(isRead) : [];
  for (let at = 0; at < files.length; at += FILES_AT_ONCE) {
    const some = files.slice(at, at + FILES_AT_ONCE);
    const texts = await Promise.all(some.map((entry) => available.text(entry)));
    for (const [index, { path }] of some.entries()) {
      const text = texts[index] ?? "";
      if (!STARTS_PROCESSES.test(text)) continue;
      for (const [, name = ""] of text.matchAll(/["']([\w.+-]{2,40})["']/g))
        if (commands.has(name) && !callers.has(name)) callers.set(name, path);
    }
  }
  return callers;
}
