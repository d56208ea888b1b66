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
