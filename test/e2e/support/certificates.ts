import { join } from "node:path";
import { scratch, shell } from "./mkhere";

/** A new authority. `client` is a folder as DOCKER_CERT_PATH wants it; `server` holds the same for 127.0.0.1. */
export async function newCertificates() {
  const folder = scratch("certificates");
  await shell(
    `request() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "$@"; }
    request -subj /CN=authority -keyout ca.key -out ca.pem -addext keyUsage=keyCertSign
    for side in server client; do
      mkdir $side && cp ca.pem $side
      request -subj /CN=$side -CA ca.pem -CAkey ca.key -keyout $side/key.pem -out $side/cert.pem \\
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=\${side}Auth
    done`,
    { cwd: folder },
  );
  return { server: join(folder, "server"), client: join(folder, "client") };
}
