import type { Entry } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { type InstalledPackage, identityOf } from "../dpkg/status.js";
import type { FileCollector } from "../files/collector.js";

/**
 * Packages do not declare dependencies on Essential ones, and adding those whole would dwarf most exports.
 * So only the few files without which programs fail are added, when some exported entry needs them.
 */
interface EssentialFiles {
  readonly from: string;
  readonly paths: readonly BytePath[];
  readonly purpose: string;
  neededBy(entry: Entry): boolean;
}

/** An engine may mount an empty `/run`, so these are not taken from the build root. */
const RUN_DIRECTORIES = [
  { path: "/run", mode: 0o755, links: ["/var/run", "/var/lock"] },
  { path: "/run/lock", mode: 0o1777, links: ["/var/lock"] },
];

const SERVICE = /^etc\/init\.d\/.|^usr\/lib\/systemd\/system\/.*\.service$/;
const ADDS_USERS = /^usr\/(sbin\/adduser$|lib\/sysusers\.d\/.)/;

const ESSENTIAL_FILES: readonly EssentialFiles[] = [
  { from: "base-files", paths: ["/tmp"], purpose: "temporary files", neededBy: () => true },
  {
    from: "base-files",
    paths: ["/run", "/var/run"],
    purpose: "a service's process id and sockets",
    neededBy: ({ path }) => SERVICE.test(path),
  },
  {
    from: "base-passwd",
    paths: ["/etc/passwd", "/etc/group"],
    purpose: "users and groups",
    neededBy: ({ path, uid, gid }) => uid !== 0 || gid !== 0 || SERVICE.test(path) || ADDS_USERS.test(path),
  },
];

/** Undeclared dependencies on packages that every Debian system has. */
const IMPLIED = new Map([
  ["libtinfo6", ["ncurses-base"]],
  // libkmod loads them with dlopen, and Debian's modules are compressed.
  ["libkmod2", ["liblzma5", "libzstd1"]],
]);

export function impliedPackages(packages: Iterable<InstalledPackage>): string[] {
  return [...packages].flatMap(({ name }) => IMPLIED.get(name) ?? []);
}

/** `available` is what is installed and not left out. */
export async function addEssentials(collector: FileCollector, available: readonly InstalledPackage[]): Promise<void> {
  const entries = [...collector.entries.values()];
  const locate = async ({ from, paths, purpose, neededBy }: EssentialFiles) => {
    const owner = available.find(({ name }) => name === from);
    if (owner === undefined || !entries.some(neededBy)) return [];
    const provenance = {
      origin: { kind: "os", package: identityOf(owner) },
      reason: { how: `from the Essential package ${from}, for ${purpose}` },
    } as const;
    const found = await Promise.all(paths.map((path) => resolvePath(collector.files, path, { followLast: false })));
    return found.flatMap((file) => (file ? [{ file, provenance }] : []));
  };
  for (const { file, provenance } of (await Promise.all(ESSENTIAL_FILES.map(locate))).flat())
    collector.addResolved(file, provenance);
  for (const { path, mode, links } of RUN_DIRECTORIES) {
    const link = links.map((one) => collector.get(one)).find((entry) => entry?.type === "symlink");
    if (link === undefined) continue;
    const directory = { type: "directory", mode, uid: 0, gid: 0, mtime: 0, size: 0 } as const;
    collector.add(path, directory, { reason: { how: "linked to by", by: link.path } });
  }
}
