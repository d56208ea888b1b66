import { codeOf, MkhereError, messageOf } from "../failure.js";
import { retrying, TemporaryError } from "../network/retry.js";
import type { RegistryOptions } from "./transport.js";

/** The network or TLS is at fault, so no other request would fare better. */
export class Unreachable extends MkhereError {}

/** The registry has understood a request, and will not take its content. */
export class Refusal extends MkhereError {}

/** A registry that refuses a connection after it has answered once is probably restarting. */
const BROKEN = ["ECONNRESET", "ECONNREFUSED", "EPIPE", "ETIMEDOUT", "EAI_AGAIN", "ERR_STREAM_PREMATURE_CLOSE"];

/** Repeats the work after a `TemporaryError` or a broken connection. */
export function persisting<T>(registry: string, options: RegistryOptions, work: () => Promise<T>): Promise<T> {
  return retrying(options, () =>
    work().catch((error) => {
      if (!BROKEN.includes(codeOf(error) ?? "")) throw connectionFailure(registry, error);
      throw new TemporaryError(`the connection to ${registry} failed: ${messageOf(error) || codeOf(error)}`);
    }),
  );
}

/** Gives an error of the network or of TLS a message that names the registry, and a remedy. */
export function connectionFailure(registry: string, error: unknown): unknown {
  const code = codeOf(error);
  // Content is read from this machine's disk and written to it during a request, and that can fail too.
  const isFromDisk = ["ENOSPC", "EDQUOT", "EIO"].includes(code ?? "") || (code && "path" in (error as object));
  if (code === undefined || isFromDisk || error instanceof MkhereError) return error;
  const failure = (cause: string, remedy: string) =>
    new Unreachable(`cannot reach the registry ${registry}: ${cause}`, remedy);
  if (isNotTls(error)) return failure("it does not speak TLS", "If you trust the network, pass --insecure-registry.");
  if (/alert (bad certificate|certificate required|unknown ca)/.test(messageOf(error))) {
    return failure("it wants a client certificate", `Put NAME.cert and NAME.key in ~/.docker/certs.d/${registry}/.`);
  }
  if (/CERT|UNABLE_TO_/.test(code)) {
    return failure(
      `the certificate is not trusted (${messageOf(error).trim()})`,
      `Put its authority's certificate in ~/.docker/certs.d/${registry}/ca.crt, or pass --insecure-registry.`,
    );
  }
  const causes: Record<string, string> = { ECONNREFUSED: "the connection was refused", ENOTFOUND: "no such host" };
  return failure(
    causes[code] ?? (messageOf(error).trim() || code),
    "Check its name and port, that it is running, and your network and proxy.",
  );
}

/** Whether the server answered a TLS handshake with something else, as a plain HTTP server does. */
export function isNotTls(error: unknown): boolean {
  return /wrong version number|packet length too long|record layer failure/i.test(messageOf(error));
}
