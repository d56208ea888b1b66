import type { BytePath } from "../../fileset/paths.js";
import type { InstalledPackage } from "../dpkg/status.js";
import { isInOwnDirectory } from "./file-kinds.js";
import { languageOfPackage } from "./languages.js";
import type { PackagedFile, PackageScope } from "./scope.js";

/** How much of a package is taken. Each includes the one before. */
export const SHARES = ["data", "run-time files", "libraries", "added"] as const;
export type Share = (typeof SHARES)[number];

/** Packages depend on these for their maintainer scripts and services. PAM comes by its convention. */
const FOR_INSTALLATION =
  /^(debconf|cdebconf|dpkg|ucf|adduser|passwd|init-system-helpers|lsb-base|sysvinit-utils|install-info|runit-helper|systemd(-.*)?|udev|cron.*|logrotate|ssl-cert|sensible-utils|emacsen-common|libpam-(runtime|modules))$/;

/** Such a package is a library of its language, even if it has a command too. */
const MODULE_PACKAGE = /^(node|php[\d.]*|lua|tcl|r-(cran|bioc))-|^lib.*-java$/;

/** Whoever adds a package with such files wants them, though they are on demand. */
const ADDED_FOR = /\/(gconv|locale|i18n|security|site-lisp|munin)(\/|$)/;

export function isForInstallation({ name }: InstalledPackage): boolean {
  return FOR_INSTALLATION.test(name);
}

export function isModulePackage({ name }: InstalledPackage): boolean {
  return languageOfPackage(name) !== undefined || MODULE_PACKAGE.test(name);
}

export function filesOfShare(scope: PackageScope, one: InstalledPackage, share: Share): BytePath[] {
  const isTaken = ({ path, kind }: PackagedFile): boolean => {
    if (kind === "library") return share === "libraries" || share === "added";
    if (kind === "development") return one.name.endsWith("-dev");
    if (kind === "spare") return share === "added";
    if (kind !== "on demand") return kind === "run time";
    // libc-bin is added for its commands, and has C.UTF-8 besides.
    const isPurpose = share === "added" && one.name !== "libc-bin" && ADDED_FOR.test(path);
    return isPurpose || isInOwnDirectory(path, one.name);
  };
  return scope.contentsOf(one).flatMap((file) => (isTaken(file) ? [file.path] : []));
}

/** What to take of a dependency, when `share` is taken of the package that has it. Undefined for nothing yet. */
export function shareOfDependency(
  scope: PackageScope,
  dependent: InstalledPackage,
  share: Share,
  dependency: InstalledPackage,
): Share | undefined {
  const isSibling = dependency.sourceName === dependent.sourceName;
  if (isForInstallation(dependency) && !(isSibling && isForInstallation(dependent))) return undefined;
  const inherited = share === "data" ? "data" : "run-time files";
  if (dependency.name.endsWith("-dev")) return share === "data" ? undefined : "libraries";
  if (scope.pathsOf(dependency, "library").length > 0) {
    // These link to nothing themselves, so the library is there to be opened at run time, or for the linker.
    const isUnlinked = dependent.arch === "all" || dependent.name.endsWith("-dev");
    if (isUnlinked && share !== "data") return "libraries";
    // Any other comes when it is loaded. One from the same source may be a plug-in that has a library too.
    return isSibling && share !== "data" ? inherited : undefined;
  }
  if (isSibling || isModulePackage(dependency) || scope.commandsOf(dependency).length === 0) return inherited;
  return dependency.essential ? undefined : "data";
}
