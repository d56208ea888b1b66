import { posix } from "node:path";
import { type Entry, generatedLink } from "../../fileset/entry.js";
import { byPath } from "../../fileset/file-set.js";
import { type BytePath, nameOf, parentOf, parentsOf } from "../../fileset/paths.js";
import type { Rootfs } from "../../rootfs/rootfs.js";
import type { DebugTools, ProcessSettings } from "./process.js";
import { findProgram, pathsIn } from "./programs.js";

export const DEBUG_PROGRAM = "/usr/libexec/mkhere/busybox";
export const DEBUG_REASON = { how: "added by --debug" };
const COMMANDS = "/usr/bin";

/** Adds the tools, and replaces nothing. Returns what is new, with the directories above it as they are. */
export function addDebugTools(files: Rootfs, process: ProcessSettings, tools: DebugTools): Entry[] {
  const before = new Set(files.byPath.keys());
  const add = (entry: Entry): void => {
    // A link that leads nowhere is the export's too.
    const isTaken = files.find(`/${entry.path}`) || files.resolve(`/${entry.path}`) !== placeOf(files, entry.path);
    if (!isTaken) files.add(entry);
  };
  const link = (path: BytePath, target: BytePath) => add(generatedLink(path.slice(1), target, DEBUG_REASON));
  for (const file of tools.files) add(file);
  for (const name of tools.commands) if (!findProgram(files, process, name)) link(`${COMMANDS}/${name}`, DEBUG_PROGRAM);
  link("/bin", COMMANDS.slice(1));
  link("/bin/sh", DEBUG_PROGRAM);

  const added = new Set([...files.byPath.keys()].filter((path) => !before.has(path)));
  const parents = parentsOf(added);
  const layer = files.entries.filter(({ path }) => added.has(path) || parents.has(path));
  return layer.sort(byPath).map((entry) => ({ ...entry, mtime: files.mtime }));
}

/** With a `PATH` that leads to the tools. */
export function withDebugPath(process: ProcessSettings): ProcessSettings {
  if (pathsIn(process, "PATH").includes(COMMANDS)) return process;
  return { ...process, env: process.env.map((pair) => (pair.startsWith("PATH=") ? `${pair}:${COMMANDS}` : pair)) };
}

/** Where a path is, if the links above it are followed. */
function placeOf(files: Rootfs, path: BytePath): BytePath {
  return posix.join(files.resolve(`/${parentOf(path)}`) ?? "", nameOf(path));
}
