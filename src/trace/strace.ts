import { type Entry, generatedDirectory, generatedFile } from "../fileset/entry.js";
import { TRACED_CALLS } from "./log/syscalls.js";

/** Where the tracer is in a container. Nothing below /.mkhere is ever exported. */
export const TRACER = "/.mkhere/trace";
export const LOG = `${TRACER}/log`;

export type Mode =
  | "plain"
  /** Calls that would hide a process from the tracer seem to succeed, but do nothing. */
  | "no user changes"
  /** The container has CAP_SYS_PTRACE, and strace runs as root. */
  | "privileged";

const HIDING_CALLS = ["", "re", "res", "fs"]
  .flatMap((kind) => [`set${kind}uid`, `set${kind}gid`])
  .flatMap((name) => [name, `${name}32`])
  .concat("prctl");
const REASON = { how: "part of the tracer" };

/** An emulator has no ptrace, but is itself a native process that a native strace can follow. */
export const STRACE = "strace";

/** strace runs on its own loader and libraries, so it works in any container, even an empty or an emulated one. */
export function straceCommand(mode: Mode, { detached = false } = {}): string[] {
  const faked = mode === "no user changes" ? HIDING_CALLS : [];
  const optional = (names: readonly string[]) => names.map((name) => `?${name}`).join(",");
  return [
    ...[`${TRACER}/ld.so`, "--library-path", TRACER, `${TRACER}/strace`, "-o", LOG],
    ...["-f", "-q", "-y", "-xx", "-e", "verbose=?bind,?clone3,?openat2", "-e", "signal=KILL"],
    ...["-e", `trace=${optional([...TRACED_CALLS, ...faked, "io_uring_setup"])}`],
    // Files opened through io_uring show in no call. Programs fall back on plain ones, as under newer engines.
    ...["-e", "inject=?io_uring_setup:error=ENOSYS"],
    ...(faked.length > 0 ? ["-e", `inject=${optional(faked)}:retval=0`] : []),
    // The filter makes tracing much faster, but keeps setuid programs from gaining privileges.
    ...(mode === "privileged" ? [] : ["--seccomp-bpf"]),
    ...(detached ? ["-D"] : []),
    "--",
  ];
}

/** A file for the tracer's folder. */
export function tracerFile(name: string, bytes: Buffer): Entry {
  return generatedFile(`${TRACER.slice(1)}/${name}`, bytes, REASON);
}

/** The tracer's folder, given the files of `STRACE`. */
export function tracerEntries(strace: readonly Entry[]): Entry[] {
  const files = strace.map((file) => ({ ...file, path: `${TRACER.slice(1)}/${file.path}` }));
  // The container's user, whoever that is, writes the log there.
  const own = { ...generatedDirectory(TRACER.slice(1), REASON), mode: 0o1777 };
  return [generatedDirectory(".mkhere", REASON), own, ...files];
}
