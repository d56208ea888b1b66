import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createSecureContext, type SecureContext } from "node:tls";
import { MkhereError, messageOf } from "../failure.js";
import { authoritiesOf, filesIn } from "../network/authorities.js";
import { configFolder, dockerFolder, type Host } from "../network/host.js";

/**
 * Trusts the host's authorities, and the `*.crt` files in Docker's and Podman's `certs.d/REGISTRY`.
 * `NAME.cert` and `NAME.key` there are a client certificate.
 */
export function secureContextFor(registry: string, host: Host): SecureContext {
  const folders = [dockerFolder(host), join(configFolder(host), "containers"), "/etc/docker", "/etc/containers"];
  const files = folders.flatMap((folder) => filesIn(join(folder, "certs.d", registry)));
  const authorities = files.filter((path) => path.endsWith(".crt"));
  const client = files.find((path) => path.endsWith(".cert"));
  try {
    return createSecureContext({
      ca: [...authoritiesOf(host).all, ...authorities.map((path) => readFileSync(path))],
      ...(client && { cert: readFileSync(client), key: readFileSync(client.replace(/cert$/, "key")) }),
    });
  } catch (error) {
    throw new MkhereError(
      `cannot read the certificates for ${registry}: ${messageOf(error)}`,
      `Check the files in certs.d/${registry}: they must be readable and in PEM form, and NAME.cert needs its NAME.key.`,
    );
  }
}
