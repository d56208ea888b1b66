import type { ExportJob } from "../../export/job.js";
import { MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileReader, FileTree } from "../../fileset/file-tree.js";
import { type BytePath, toText } from "../../fileset/paths.js";
import { AvailableFiles, nativeProgram } from "../../needs/available-files.js";
import { detectLibraries } from "../../needs/detectors/elf.js";
import { canRun } from "../../needs/elf/machines.js";
import { isExecutable } from "../../needs/inspect.js";
import { Loaders } from "../../needs/loader/loaders.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { addDebugTools, withDebugPath } from "./debug-layer.js";
import { commandOf } from "./healthcheck.js";
import { type ImageSettings, type ProcessSettings, parseProcess } from "./process.js";
import { checkProgram, defaultCommand, findProgram, pathsIn } from "./programs.js";

/** Linux follows no more interpreters in a row. */
const DEEPEST = 4;
const ADD_PROGRAM = "Add that program to the export, with the osprograms or oscommands target";
const ADD_LIBRARY = "Add it with the oslibraries target or --add, check that --exclude does not drop it";

/** Refuses an image whose own command or health check the kernel or the loader could not start. */
export async function checkCommand(
  job: ExportJob,
  root: FileTree,
  settings: ImageSettings,
  allowMissing: boolean,
): Promise<void> {
  const { name, debugTools } = settings;
  const process = debugTools ? withDebugPath(settings.process) : settings.process;
  const files = new Rootfs(job);
  const given = process.entrypoint ?? process.cmd;
  const [word] = given ?? defaultCommand(files, settings.process, name) ?? [];
  if (debugTools) addDebugTools(files, process, debugTools);
  const check = new StartCheck(files, root, process, allowMissing);
  const [checker] = process.healthcheck ? commandOf(process.healthcheck) : [];
  if (checker !== undefined) await check.program(checkProgram(files, process, checker, "the health check's program"));
  if (word === undefined) return;
  const path = checkProgram(files, process, word, process.entrypoint ? "the entrypoint" : "the command");
  await check.program(path, { mayBeData: given === undefined });
}

/** Refuses an `/init` that could not start, for which the kernel would only panic. */
export async function checkInit(job: ExportJob, root: FileTree, allowMissing: boolean): Promise<void> {
  const files = new Rootfs(job);
  if (files.find("/init")) return new StartCheck(files, root, parseProcess({}), allowMissing).program("/init");
  const other = ["/sbin/init", "/bin/init", "/init.sh"].find((path) => files.find(path));
  throw new MkhereError(
    `the export has no /init${other ? `; an initramfs does not start ${other}` : ""}`,
    "Name a command, as in `boot -- COMMAND`, or put an executable `init` into a folder and name that with --add.",
  );
}

class StartCheck {
  readonly #export: AvailableFiles;

  constructor(
    private readonly files: Rootfs,
    private readonly root: FileTree,
    private readonly process: ProcessSettings,
    private readonly allowMissing: boolean,
  ) {
    // The root has the bytes, but lends the export no file.
    const onlyBytes: FileReader = {
      read: (path, offset, length) => root.files.read(path, offset, length),
      digest: (path) => root.files.digest(path),
      stat: async () => undefined,
      list: async () => [],
      walk: async () => new Map(),
    };
    const trees = [{ origin: { kind: "generated" }, files: files.byPath }] as const;
    this.#export = new AvailableFiles(files.byPath, trees, { ...root, files: onlyBytes });
  }

  /** `mayBeData` is for a command that mkhere chose only for its execute bit. */
  async program(path: BytePath, { mayBeData = false, depth = 0 } = {}): Promise<void> {
    const entry = this.files.find(path);
    const refuse = (problem: string, remedy: string) =>
      new MkhereError(`the export's ${toText(path)} ${problem}`, remedy);
    if (!entry || !isExecutable(entry)) {
      const remedy = entry?.type === "file" ? "Run chmod +x on it." : "Put a program or a script there.";
      throw refuse("is not an executable file", remedy);
    }
    const { elf, script, damage } = await this.#export.inspect(entry);
    if (elf) {
      const native = await nativeProgram(this.root.files);
      if (!native || canRun(native.machine, elf.machine)) return this.#libraries(entry, elf.interpreter);
      if (!this.allowMissing) throw refuse("is for another CPU", "Build it for this one, or pass its own as --arch.");
    } else if (script) {
      for (const name of [script.interpreter, script.command].filter((one) => one !== undefined)) {
        if (name.endsWith("\r")) throw refuse("has Windows line ends", "Save it with Unix line ends.");
        const found = findProgram(this.files, this.process, name, (file) => file?.type === "file");
        if (found === undefined) this.#lacks(entry, `interpreter ${toText(name)}`, ADD_PROGRAM);
        else if (depth < DEEPEST) await this.program(found, { depth: depth + 1 });
      }
    } else if (!mayBeData) {
      const problem = damage ? `is damaged: ${damage}` : "is neither a program nor a script that starts with #!";
      throw refuse(problem, "A program must be built for Linux, and a script needs #!/bin/sh as its very first bytes.");
    }
  }

  async #libraries(entry: Entry, loader: BytePath | undefined): Promise<void> {
    const available = this.#export;
    const ownDirectories = pathsIn(this.process, "LD_LIBRARY_PATH");
    for (const need of await detectLibraries(entry, { available, loaders: new Loaders(available) })) {
      if (need.kind !== "missing" || need.isOpenedLater) continue;
      if (ownDirectories.some((directory) => this.files.find(`${directory}/${need.name}`))) continue;
      this.#lacks(need.by, `${need.name === loader ? "loader" : "library"} ${toText(need.name)}`, ADD_LIBRARY);
    }
  }

  #lacks(by: Entry, what: string, remedy: string): void {
    if (this.allowMissing) return;
    throw new MkhereError(
      `the export cannot start: /${toText(by.path)} needs the ${what}, which the export lacks`,
      `${remedy}, or pass --allow-missing.`,
    );
  }
}
