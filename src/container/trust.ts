// Gives containers and image builds the host's certificate authorities.
import { sha256 } from "../digest.js";
import { authoritiesOf } from "../network/authorities.js";
import type { Host } from "../network/host.js";
import type { Agent } from "./agent.js";
import { programText, shellProgram } from "./programs.js";

/** A memory file system, which no image and no export holds. */
const FOLDER = "/dev/shm/mkhere-trust";
const BUNDLE_VARIABLES = [
  "SSL_CERT_FILE",
  "CURL_CA_BUNDLE",
  "GIT_SSL_CAINFO",
  "NODE_EXTRA_CA_CERTS",
  "REQUESTS_CA_BUNDLE",
  "PIP_CERT",
  "CARGO_HTTP_CAINFO",
];
/** Linux takes 128 KiB in one variable. */
const MOST_IN_A_BUILD = 50;

/** Sends the authorities to a container, and returns the variables that make its programs use them. */
export async function sendAuthorities(files: Agent, host: Host): Promise<Record<string, string>> {
  const { all, own } = authoritiesOf(host);
  const bundle = `${all.join("\n")}\n`;
  const folder = `${FOLDER}-${sha256(bundle).slice(0, 12)}`;
  if (!(await files.stat(folder)))
    await files.run(shellProgram("trust", folder), "write the certificate authorities", Buffer.from(bundle));
  // apt always gets them, since a slim image has none.
  const forApt = { APT_CONFIG: `${folder}/apt.conf` };
  if (own.length === 0) return forApt;
  const forOthers = Object.fromEntries(BUNDLE_VARIABLES.map((name) => [name, `${folder}/bundle.pem`]));
  return { ...forApt, ...forOthers, SYSTEM_WGETRC: `${folder}/wgetrc` };
}

/** A Dockerfile whose apt trusts the host's own authorities, and the arguments for it. The image's files are the same. */
export function withAuthorities(dockerfile: string, host: Host): [string, Record<string, string>] {
  const { own } = authoritiesOf(host);
  if (own.length === 0) return [dockerfile, {}];
  const run = `ARG AUTHORITIES
ARG TRUST
RUN echo "$AUTHORITIES" | bash -c "$TRUST" trust ${FOLDER} && export APT_CONFIG=${FOLDER}/apt.conf && `;
  const args = { AUTHORITIES: own.slice(0, MOST_IN_A_BUILD).join("\n"), TRUST: programText("trust.sh") };
  return [dockerfile.replace(/^RUN /gm, () => run), args];
}
