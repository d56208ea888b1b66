// `@applets`: a link for each of BusyBox's commands.

import { type Entry, type FileSet, generatedLink } from "../../fileset/entry.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { FileCollector } from "../files/collector.js";
import type { OsRoot } from "../os-target.js";
import { damagedRoot } from "../tables.js";

export const APPLETS = "@applets";

const HOW = "a command of";
const COMMAND = /^(usr\/)?s?bin\/[^/]+$/;

export async function addApplets({ entries }: FileCollector, root: OsRoot, busybox: BytePath): Promise<void> {
  const { status, stdout, stderr } = await root.capture([toText(busybox), "--list-full"]);
  if (status !== 0) throw damagedRoot(`${APPLETS}: BusyBox cannot list its commands: ${stderr.trim()}`);
  const taken = commandsIn(entries.values());
  for (const path of stdout.toString("latin1").split("\n")) {
    if (!COMMAND.test(path) || taken.has(nameOf(path))) continue;
    const directory = (await resolvePath(root.files, `/${parentOf(path)}`))?.path;
    const link = generatedLink(`${directory?.slice(1)}/${nameOf(path)}`, busybox, { how: HOW, by: busybox.slice(1) });
    if (directory) entries.set(link.path, link);
  }
}

export function isApplet({ type, reason }: Entry): boolean {
  return type === "symlink" && reason.how === HOW;
}

/** An applet gives way to a command of its name, whichever target has that, and in whichever directory. */
export function withoutHiddenApplets<Source extends { files: FileSet }>(sources: readonly Source[]): readonly Source[] {
  const all = sources.flatMap(({ files }) => [...files.values()]);
  if (!all.some(isApplet)) return sources;
  const taken = commandsIn(all.filter((entry) => !isApplet(entry)));
  return sources.map((source) => ({
    ...source,
    files: new Map([...source.files].filter(([path, entry]) => !isApplet(entry) || !taken.has(nameOf(path)))),
  }));
}

function commandsIn(entries: Iterable<Entry>): Set<BytePath> {
  return new Set([...entries].filter(({ path }) => COMMAND.test(path)).map(({ path }) => nameOf(path)));
}
