import { remembered } from "../../fileset/memo.js";
import type { BytePath } from "../../fileset/paths.js";
import { descriptorPath, type LogEvent, LogParser, type Syscall, stringIn } from "./lines.js";
import { FILE_CALLS, type FileAction, FORK_CALLS, type PathArgument } from "./syscalls.js";

export interface FileAccess {
  readonly action: FileAction;
  /** Absolute, but with links and `..` as the process wrote them. */
  readonly path: BytePath;
}

/** One successful execve, and all that the process and its forks did until their next one. */
export interface ProgramRun {
  /** Undefined if the path was hidden. */
  readonly program?: BytePath;
  readonly parent?: ProgramRun;
  /** Files that were there, each access once. */
  readonly found: Map<string, FileAccess>;
  /** Files that it looked for in vain, each access once, the latest last. */
  readonly missed: Map<string, FileAccess>;
  /** The paths that it missed after the last file that it could open. */
  readonly missedLast: Set<BytePath>;
  /** Set if it ended with the status 0. */
  succeeded?: boolean;
  /** Set if the kernel hid a path from strace, as it does for a process that changed its user. */
  unreadable?: boolean;
}

interface Process {
  execution?: ProgramRun;
  /** Set if it started its program itself, and is not a fork or a thread. */
  isFirst?: boolean;
  /** Shared by threads. */
  readonly place: { cwd: BytePath; root: BytePath };
}

/** These errors show that the file is there. EINVAL is what readlink says of anything but a link. */
const PRESENT = /^(EEXIST|EISDIR|EINVAL|ENOTDIR|ENOEXEC)$/;

/** A program opens these to report an error too. */
const FOR_MESSAGES = /^\/(proc|sys|dev)\/|\/(locale|gconv|zoneinfo)\/|^\/etc\/(localtime|ld\.so\.cache)$/;

/** Replays a log, to learn which program used which file. */
export class ProcessTree {
  /** In the order in which they started. */
  readonly executions: ProgramRun[] = [];
  /** The symbolic links that the run made, and their targets. */
  readonly links = new Map<BytePath, BytePath>();
  readonly #parser = new LogParser();
  readonly #processes = new Map<number, Process>();
  /** A child's calls can be logged before the fork that made it returns. */
  readonly #early = new Map<number, LogEvent[]>();

  private constructor(private readonly cwd: BytePath) {}

  static async read(log: AsyncIterable<Buffer> | Iterable<Buffer>, cwd: BytePath): Promise<ProcessTree> {
    const tree = new ProcessTree(cwd);
    let rest = "";
    for await (const chunk of log) {
      const lines = (rest + chunk.toString("latin1")).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) tree.#add(tree.#parser.parse(line));
    }
    // Their parents were killed in the middle of the fork.
    for (const pid of tree.#early.keys()) tree.#start(pid, { place: { cwd, root: "" } });
    return tree;
  }

  #add(event: LogEvent | undefined): void {
    if (event === undefined) return;
    const { pid } = event;
    if (this.executions.length === 0) this.#processes.set(pid, { place: { cwd: this.cwd, root: "" } });
    const process = this.#processes.get(pid);
    if (process === undefined) remembered(this.#early, pid, () => []).push(event);
    else if (!("args" in event)) this.#exit(process, pid, event.succeeded);
    else if (FORK_CALLS.has(event.name)) this.#fork(process, event);
    else if (event.name === "fchdir") this.#enter(process, event);
    else for (const argument of FILE_CALLS.get(event.name) ?? []) this.#access(process, event, argument);
  }

  #exit({ execution, isFirst }: Process, pid: number, succeeded: boolean): void {
    if (execution && isFirst) execution.succeeded = succeeded;
    this.#processes.delete(pid);
  }

  #fork({ execution, place }: Process, { args, result }: Syscall): void {
    if (!result) return;
    this.#start(result, { execution, place: args.some((one) => one.includes("CLONE_FS")) ? place : { ...place } });
  }

  #start(pid: number, process: Process): void {
    const early = this.#early.get(pid) ?? [];
    this.#early.delete(pid);
    this.#processes.set(pid, process);
    for (const event of early) this.#add(event);
  }

  #enter(process: Process, { args, error }: Syscall): void {
    if (error) return;
    const directory = descriptorPath(args[0] ?? "");
    if (directory !== undefined) process.place.cwd = directory;
    else if (process.execution) process.execution.unreadable = true;
  }

  #access(process: Process, call: Syscall, argument: PathArgument): void {
    const { name, error, resultPath } = call;
    if (error && error !== "ENOENT" && !PRESENT.test(error)) return;
    const path = pathOf(process, call, argument);
    const action = actionOf(call, argument);
    if (!error && action === "run") {
      const program = (path === "/proc/self/exe" && process.execution?.program) || path;
      process.execution = {
        program,
        parent: process.execution,
        found: new Map(),
        missed: new Map(),
        missedLast: new Set(),
      };
      process.isFirst = true;
      this.executions.push(process.execution);
    }
    if (path === undefined) return;
    if (!error && name === "chdir") process.place.cwd = path;
    if (!error && name === "chroot") process.place.root = path;
    if (!error && name.startsWith("symlink")) this.links.set(path, stringIn(call.args[0] ?? "") ?? "");
    if (error === "ENOENT") process.execution?.missedLast.add(path);
    else if (!error && action === "open" && !FOR_MESSAGES.test(path)) process.execution?.missedLast.clear();
    const accesses = error === "ENOENT" ? process.execution?.missed : process.execution?.found;
    accesses?.delete(`${action} ${path}`);
    accesses?.set(`${action} ${path}`, { action, path });
    // The kernel's own answer also covers paths through /proc/self/fd and through links that the run moved.
    if (resultPath !== undefined) accesses?.set(`${action} ${resultPath}`, { action, path: resultPath });
  }
}

function actionOf({ args, error }: Syscall, { action }: PathArgument): FileAction {
  const flags = args.join();
  if (action === "open" && flags.includes("O_CREAT")) return "write";
  if (action === "check" && flags.includes("AT_SYMLINK_NOFOLLOW")) return "check link";
  return action === "run" && error && error !== "ENOENT" ? "check" : action;
}

/** Undefined if the call names no file, or if its name cannot be known. */
function pathOf({ place, execution }: Process, { name, args }: Syscall, argument: PathArgument): BytePath | undefined {
  const text = args[argument.path] ?? "";
  const path = stringIn(text);
  const unreadable = (): undefined => {
    if (execution) execution.unreadable = true;
  };
  if (path === undefined) return text.startsWith("0x") ? unreadable() : undefined;
  if (name === "bind" && !text.includes('sun_path="')) return undefined;
  if (path.startsWith("/")) return place.root + path;
  // An empty path means the descriptor itself, which was seen when it was opened.
  if (path === "" && name !== "execveat") return undefined;
  const descriptor = argument.directory === undefined ? "AT_FDCWD" : (args[argument.directory] ?? "");
  const directory = descriptorPath(descriptor) ?? (descriptor.startsWith("AT_FDCWD") ? place.cwd : undefined);
  if (directory === undefined) return descriptor.includes("<") ? undefined : unreadable();
  return path === "" ? directory : `${directory === "/" ? "" : directory}/${path}`;
}
