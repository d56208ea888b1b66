import type { BytePath } from "../fileset/bytes.js";

export const NSS_CONFIGURATION = "etc/nsswitch.conf";

/** The libraries behind the services of an `nsswitch.conf`. */
export function nssModulesOf(configuration: BytePath): BytePath[] {
  const services = configuration.split("\n").flatMap((line) => {
    const list = /^[^#:]+:([^#]*)/.exec(line)?.[1] ?? "";
    return list.replace(/\[[^\]]*\]?/g, " ").match(/[\w.+-]+/g) ?? [];
  });
  return [...new Set(services)].map((service) => `libnss_${service}.so.2`);
}
