import { programText } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import { type Entry, generatedDirectory, generatedFile } from "../fileset/entry.js";
import { type BytePath, fromText, toBuffer } from "../fileset/paths.js";
import type { ModuleFile } from "./kernel.js";

/** A command for mkhere's own init to run. */
export interface GuestCommand {
  /** The program's absolute path. */
  readonly program: string;
  readonly words: readonly string[];
  readonly env: readonly string[];
  readonly workdir: string;
  readonly uid: number;
  readonly gid: number;
  /** To be loaded in this order: paths in the export, and files that it lacks. */
  readonly modules: readonly (BytePath | ModuleFile)[];
  readonly terminal?: { readonly rows: number; readonly columns: number };
}

const FOLDER = ".mkhere-boot";
export const GUEST_INIT = `/${FOLDER}/init`;
const BUSYBOX = `/${FOLDER}/busybox`;
const CHANGE_DIRECTORY = /* bash */ 'cd "$0" && exec "$@"';
/** Sets the program's own name. A shell's `exec -a` would also drop variables with names such as `a.b`. */
const START = [BUSYBOX, "start-stop-daemon", "-S", "-p", `/${FOLDER}/no-process`];
const DIRECTORY = generatedDirectory(FOLDER, { how: "needed by boot" });

/** The guest's static BusyBox, from an image of tools. */
export async function readBusybox({ files }: RunningContainer): Promise<Buffer> {
  const path = "/usr/bin/busybox";
  return files.read(path, 0, (await files.stat(path))?.size ?? 0);
}

/** What `boot` adds to the initramfs: images/programs/guest-init.sh, its shell and its settings. */
export function guestFiles(busybox: Buffer, mark: string, command: GuestCommand | undefined): Entry[] {
  const init = Buffer.from(`#!${BUSYBOX} sh\n${programText("guest-init.sh")}`);
  const always = [DIRECTORY, file("busybox", busybox), file("init", init), list("mark", [mark])];
  if (!command) return always;
  const { program, words, env, workdir, uid, gid, terminal } = command;
  const modules = command.modules.map((one) => (typeof one === "string" ? one : file(one.name, one.bytes)));
  const asUser = uid === 0 && gid === 0 ? [] : [BUSYBOX, "nsenter", "-F", "-S", `${uid}`, "-G", `${gid}`, "--"];
  const inWorkdir = [BUSYBOX, "sh", "-c", CHANGE_DIRECTORY, workdir];
  const withVariables = [BUSYBOX, "env", "-i", "--", ...env];
  const start = [...START, "-x", program, "-a", words[0] ?? "", "--", ...words.slice(1)];
  const line = [...asUser, ...inWorkdir, ...withVariables, ...start];
  return [
    ...always,
    ...modules.filter((one) => typeof one !== "string"),
    list(
      "modules",
      modules.map((one) => `/${typeof one === "string" ? one : one.path}`),
    ),
    list("command", line.map(fromText)),
    ...(terminal ? [list("terminal", [`${terminal.rows}`, `${terminal.columns}`])] : []),
  ];
}

function list(name: string, words: readonly string[]): Entry {
  return file(name, toBuffer(words.map((word) => `${word}\0`).join("")));
}

function file(name: string, bytes: Buffer): Entry {
  return generatedFile(`${FOLDER}/${name}`, bytes, DIRECTORY.reason);
}
