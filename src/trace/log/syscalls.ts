/** What a process did with a path. */
export type FileAction =
  | "run"
  | "open"
  /** It opened the path with O_CREAT, or moved or linked a file there. */
  | "write"
  /** It asked whether the file is there, or for its metadata. */
  | "check"
  /** The same, without following a final link. */
  | "check link"
  /** It only needs the directory that holds the path. */
  | "enter parent";

/** A path among a system call's arguments, and the descriptor of the directory that it is relative to. */
export interface PathArgument {
  readonly path: number;
  readonly directory?: number;
  readonly action: FileAction;
}

const plain = (action: FileAction, path = 0): PathArgument => ({ action, path });
const at = (action: FileAction, directory = 0): PathArgument => ({ action, directory, path: directory + 1 });
const each = (names: string, ...paths: PathArgument[]) => names.split(" ").map((name) => [name, paths] as const);

/** The calls that name files, on every architecture that Debian has. */
export const FILE_CALLS: ReadonlyMap<string, readonly PathArgument[]> = new Map([
  ...each("execve", plain("run")),
  ...each("execveat", at("run")),
  ...each("open", plain("open")),
  ...each("openat openat2", at("open")),
  ...each("creat truncate truncate64", plain("write")),
  ...each("access stat stat64 statfs statfs64 chdir chroot chmod chown chown32 utime utimes", plain("check")),
  ...each("inotify_add_watch", plain("check", 1)),
  ...each("faccessat faccessat2 newfstatat fstatat64 statx fchmodat fchownat", at("check")),
  ...each("lstat lstat64 readlink lchown lchown32 mkdir unlink rmdir", plain("check link")),
  ...each("readlinkat mkdirat unlinkat", at("check link")),
  ...each("rename link", plain("check link"), plain("write", 1)),
  ...each("renameat renameat2 linkat", at("check link"), at("write", 2)),
  ...each("mknod", plain("enter parent")),
  ...each("mknodat", at("enter parent")),
  ...each("symlink bind", plain("enter parent", 1)),
  ...each("symlinkat", at("enter parent", 1)),
]);

export const FORK_CALLS: ReadonlySet<string> = new Set(["clone", "clone3", "fork", "vfork"]);

export const TRACED_CALLS: readonly string[] = [...FILE_CALLS.keys(), ...FORK_CALLS, "fchdir"];
