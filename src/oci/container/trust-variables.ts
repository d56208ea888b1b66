import type { Entry } from "../../fileset/entry.js";

const BUNDLE = "/etc/ssl/certs/ca-certificates.crt";

/** Programs with a list of authorities of their own, and the variables that make them read the system's. */
const OWN_LISTS: readonly (readonly [RegExp, readonly string[]])[] = [
  [/(^|\/)bin\/node$/, ["NODE_EXTRA_CA_CERTS"]],
  [/\/certifi\/cacert\.pem$/, ["REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"]],
];

/** `NAME=value` for each that an image of these files needs, to trust those of `--ca-certificates`. */
export function trustVariables(entries: readonly Entry[]): string[] {
  const needed = OWN_LISTS.filter(([pattern]) => entries.some(({ path }) => pattern.test(path)));
  return needed.flatMap(([, names]) => names.map((name) => `${name}=${BUNDLE}`));
}
