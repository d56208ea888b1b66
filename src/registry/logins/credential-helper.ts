import { codeOf, MkhereError } from "../../failure.js";
import { jsonIn } from "../answers.js";
import type { Login } from "./login.js";

/** Long enough to unlock a keychain by hand. */
const TIMEOUT_MS = 120_000;

/** Runs `docker-credential-HELPER get`. Undefined if it has no login for the server. `namedIn` is the file that names it. */
export async function askCredentialHelper(
  helper: string,
  server: string,
  namedIn: string,
  env: NodeJS.ProcessEnv,
  signal?: AbortSignal,
): Promise<Login | undefined> {
  const source = `docker-credential-${helper}`;
  const failure = (problem: string): MkhereError =>
    new MkhereError(
      `cannot get the login for ${server} from ${source}: ${problem}`,
      `Repair that credential helper, or remove it from ${namedIn}.`,
    );
  if (!/^[\w.+-]+$/.test(helper)) throw failure("that is not the name of a program");

  const { execa } = await import("execa");
  const options = { env, extendEnv: false, reject: false, timeout: TIMEOUT_MS, cancelSignal: signal } as const;
  const result = await execa(source, ["get"], { ...options, input: server });
  signal?.throwIfAborted();
  if (codeOf(result) === "ENOENT") throw failure("it is not on PATH");
  if (result.timedOut) throw failure("it did not answer");
  if (result.failed) {
    // Helpers print their errors on stdout. Output with JSON in it may hold the secret, so it is not quoted.
    const output = `${result.stdout ?? ""}\n${result.stderr ?? ""}`.trim();
    if (/credentials not found/i.test(output)) return undefined;
    const reason = codeOf(result) ?? result.signal ?? `status ${result.exitCode}`;
    throw failure(/^$|[{}]/.test(output) ? `it failed with ${reason}` : output.replace(/\n.*/s, "").slice(0, 200));
  }
  const { Username: username = "", Secret: secret } = jsonIn(result.stdout) ?? {};
  if (typeof username !== "string" || typeof secret !== "string") throw failure("its answer is not a login");
  if (secret === "") return undefined;
  if (username === "<token>") return { kind: "identity-token", token: secret, source };
  return { kind: "password", username, password: secret, source };
}
