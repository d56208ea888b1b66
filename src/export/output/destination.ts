import { accessSync, constants, fstatSync, readlinkSync, realpathSync, statSync, writeSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { isatty } from "node:tty";
import { codeOf, MkhereError, unlessFailing, usageError } from "../../failure.js";
import { writeFailure } from "./write-failure.js";

export type Destination = { kind: "descriptor"; fd: number } | { kind: "file"; path: string };

/** Call this before the process opens anything: a descriptor that the caller left closed would be reused. */
export function checkDestination(destination: Destination, subcommand: string): void {
  const fd = fdOf(destination);
  if (fd !== undefined) checkDescriptor(fd, subcommand);
  else if (destination.kind === "file") checkFile(destination.path);
}

export function labelOf(destination: Destination): string {
  if (destination.kind === "file") return destination.path;
  return destination.fd === 1 ? "standard output" : `descriptor ${destination.fd}`;
}

/** `-o /dev/stdout` and `-o >(…)` name descriptors too: renaming a file over them would be wrong. */
export function fdOf(destination: Destination): number | undefined {
  if (destination.kind === "descriptor") return destination.fd;
  if (destination.path === "/dev/stdout") return 1;
  const number = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(destination.path)?.[1];
  return number === undefined ? undefined : Number(number);
}

/** Follows symlinks as the shell's `>` does, even to a file that does not exist yet. */
export function resolveOutputPath(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })) return realpathSync(path);
  try {
    return resolveOutputPath(resolve(realpathSync(dirname(path)), readlinkSync(path)));
  } catch {
    return path;
  }
}

/** The trailing slash makes this fail for an executable file. */
export function checkWritableFolder(folder: string): void {
  accessSync(`${folder}/`, constants.W_OK | constants.X_OK);
}

function checkDescriptor(fd: number, subcommand: string): void {
  const problem = problemOf(fd);
  if (problem === undefined) return;
  const [toFile, toPipe] = fd === 1 ? ["-o - >FILE", "-o - | COMMAND"] : [`${fd}>FILE`, `${fd}>&1 | COMMAND`];
  throw usageError(
    `${subcommand} writes to ${labelOf({ kind: "descriptor", fd })}, which ${problem}`,
    `Redirect it, as in "${subcommand} ${toFile}" or "${subcommand} ${toPipe}", or pass -o FILE.`,
  );
}

/** Node takes the lowest free descriptors for itself: first an epoll or kqueue, then the two ends of a pipe. */
function problemOf(fd: number): string | undefined {
  if (isatty(fd)) return "is a terminal";
  const stats = unlessFailing(() => fstatSync(fd));
  if (stats === undefined) return "is not open";
  const writeError = writeErrorOf(fd);
  if (writeError === "EBADF") return stats.isFIFO() ? "is not open for writing" : "is open for reading only";
  if (writeError === "EINVAL" || writeError === "ENXIO" || writeError === "ENOTSUP") return "is not open";
  const before = fd > 3 && stats.isFIFO() ? unlessFailing(() => fstatSync(fd - 1)) : undefined;
  const isNodesOwnPipe = before?.ino === stats.ino && before.dev === stats.dev && writeErrorOf(fd - 1) === "EBADF";
  return isNodesOwnPipe ? "is not open" : undefined;
}

/** Writing no bytes changes nothing, but fails as a real write would. */
function writeErrorOf(fd: number): string | undefined {
  try {
    writeSync(fd, Buffer.alloc(0));
    return undefined;
  } catch (error) {
    return codeOf(error);
  }
}

function checkFile(path: string): void {
  if (path === "") throw usageError("the output has an empty name", "Pass -o FILE, or -o - for standard output.");
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory() || path.endsWith("/")) {
      throw new MkhereError(`cannot write ${path}: it is a folder`, "Give -o the name of a file.");
    }
    if (stats) accessSync(path, constants.W_OK);
    if (!stats || stats.isFile()) checkWritableFolder(dirname(resolveOutputPath(path)));
  } catch (error) {
    throw writeFailure(error, path);
  }
}
