import type { FileReader } from "../../fileset/file-tree.js";
import type { BytePath } from "../../fileset/paths.js";
import { readWhole } from "../tables.js";

/** Made at installation by a program that the package calls, in a directory that others share. */
const MADE_BY_TOOLS: Readonly<Record<string, readonly BytePath[]>> = {
  "base-passwd": ["/etc/passwd", "/etc/group"],
  "ca-certificates": ["/etc/ssl/certs/ca-certificates.crt"],
  "ca-certificates-java": ["/etc/ssl/certs/java/cacerts"],
  "libglib2.0-0": ["/usr/share/glib-2.0/schemas/gschemas.compiled"],
  "libglib2.0-0t64": ["/usr/share/glib-2.0/schemas/gschemas.compiled"],
  "libpam-runtime": ["account", "auth", "password", "session", "session-noninteractive"].map(
    (stack) => `/etc/pam.d/common-${stack}`,
  ),
  locales: ["/usr/lib/locale/locale-archive"],
  "shared-mime-info": ["/usr/share/mime/mime.cache"],
};

/** Files that dpkg does not list but whose package is known all the same: its name, by path. */
export async function knownProducts(files: FileReader): Promise<Map<BytePath, string>> {
  const products = new Map<BytePath, string>();
  // ucf installs configuration files that are generated, and notes a package and a path on each line.
  for (const line of (await readWhole(files, "/var/lib/ucf/registry")).split("\n")) {
    const [, name, path] = /^([^\s:]+)(?::\S+)?[ \t]+(\/.*)$/.exec(line) ?? [];
    if (name && path) products.set(path, name);
  }
  for (const [name, paths] of Object.entries(MADE_BY_TOOLS)) for (const path of paths) products.set(path, name);
  return products;
}
