/** A failure that the user can act on: what failed, on what, and what to do about it. */
export class MkhereError extends Error {
  override readonly name = "MkhereError";

  constructor(
    message: string,
    readonly remedy?: string,
    /** The exit status: 1 for a failure, 2 for wrong usage, 128+N for signal N. */
    readonly status: number = 1,
  ) {
    super(message);
  }
}

/** The program that read the output has ended, as `head` does. Nobody needs to be told. */
export class ReaderGone extends Error {
  override readonly name = "ReaderGone";

  constructor() {
    super("the reader of the output has gone");
  }
}

export function usageError(message: string, remedy?: string): MkhereError {
  return new MkhereError(message, remedy, 2);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const REMEDIES: Readonly<Record<string, string>> = {
  ENOSPC:
    "The disk is full: free some space, and run the command again. `mkhere root list` shows what the build roots take.",
  EDQUOT: "Your disk quota is used up: free some space, and run the command again.",
  EACCES: "Check who owns it, or choose another place.",
  EPERM: "Check who owns it, or choose another place.",
  EROFS: "The disk is read-only: choose another place.",
  ENOTDIR: "A part of that path is a file: name a folder in its place.",
};

/** For a program that could not read or write a file, by what it printed. */
export function remedyForText(output: string): string | undefined {
  if (/No space left on device/.test(output)) return REMEDIES.ENOSPC;
  return /quota exceeded/i.test(output) ? REMEDIES.EDQUOT : REMEDIES.EACCES;
}

/** Words whatever was thrown, so that nobody gets a stack trace. */
export function asMkhereError(error: unknown): MkhereError {
  if (error instanceof MkhereError) return error;
  const { path, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  const message = messageOf(error) + (path && !messageOf(error).includes(path) ? ` ${path}` : "");
  const remedy =
    REMEDIES[codeOf(error) ?? ""] ?? (syscall ? "Check that path." : "This is a fault in mkhere: please report it.");
  return Object.assign(new MkhereError(message, remedy), { cause: error });
}

/** What the work returns, or undefined if it throws. For what may as well be absent as unreadable. */
export function unlessFailing<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
