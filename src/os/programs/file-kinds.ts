import { type BytePath, isWithin } from "../../fileset/paths.js";

/** What a packaged file is for, by where Debian's policy puts it. */
export type FileKind =
  /** Never taken, unless a link leads to it. */
  | "documentation"
  /** Taken if it is named or called. */
  | "command"
  /** Taken if it is loaded. */
  | "library"
  /** Taken from `-dev` packages, whose purpose it is. */
  | "development"
  /** Taken if a program or a convention names it or its directory. */
  | "on demand"
  /** Taken with its package. */
  | "run time";

/** Debian's `PATH` for root, and for other users. */
export const COMMAND_DIRECTORIES: readonly BytePath[] = ["/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/games"];

const LIBRARY_DIRECTORY = "^(/usr)?/lib(32|64|x32)?(/[^/]+-linux-[^/]+)?";

const KINDS: readonly (readonly [FileKind, RegExp])[] = [
  [
    "documentation",
    anyOf(
      "^/usr/share/(doc|doc-base|man|info|help|gtk-doc|lintian|bug|common-licenses|locale|ri)(/|$)",
      "/man/([^/]+/)?man\\d[^/]*(/|$)",
      "/LC_MESSAGES/[^/]+\\.mo$",
      "^/usr/(share|lib/[^/]+)/perl.*(?<!/perldiag)\\.pod$",
      "^/usr/lib/debug(/|$)",
    ),
  ],
  ["command", /^(\/usr)?\/(s?bin|games)\/[^/]+$/],
  ["library", anyOf(`${LIBRARY_DIRECTORY}/(lib|ld)[^/]*\\.so(\\.[^/]*)?$`)],
  [
    "development",
    anyOf(
      "^/usr/include(/|$)",
      `${LIBRARY_DIRECTORY}/([^/]+\\.(a|la|o)$|(pkgconfig|cmake)(/|$))`,
      "^/usr/share/(pkgconfig|gir-1\\.0|vala|gdb/auto-load|gcc/python)(/|$)",
      "^/usr/lib/[^/]+/perl/[^/]+/CORE(/|$)",
    ),
  ],
  [
    "on demand",
    anyOf(
      // What a package gives to other software: the init system, cron, shells, desktops and the package tools.
      "^/etc/(init\\.d|init|rc.\\.d|sv|runit|cron\\.[a-z]+|logrotate\\.d|logcheck|apparmor\\.d|ufw|network|ppp)(/|$)",
      "^/etc/(bash_completion\\.d|profile\\.d|update-motd\\.d|skel|emacs|apt|dpkg|kernel|X11/Xsession\\.d|systemd|pam\\.d)(/|$)",
      "^(/usr)?/lib/(systemd|udev|tmpfiles\\.d|sysusers\\.d|sysctl\\.d|binfmt\\.d|mime|emacsen-common|valgrind)(/|$)",
      "^/usr/share/(bash-completion|zsh/vendor-[a-z]+|fish/vendor_[a-z.]+|runit|polkit-1|initramfs-tools|apport)(/|$)",
      "^/usr/share/(applications|pixmaps|icons/hicolor|metainfo|menu|binfmts|aclocal|debhelper|pam|pam-configs)(/|$)",
      "^/usr/share/python3/(debpython|runtime\\.d)(/|$)",
      // The conventions decide on these.
      `${LIBRARY_DIRECTORY}/(gconv|audit)(/|$)`,
      "^/usr/(lib/locale|share/i18n)(/|$)",
    ),
  ],
];

export function kindOf(path: BytePath): FileKind {
  return KINDS.find(([, pattern]) => pattern.test(path))?.[0] ?? "run time";
}

/** Files that are on demand in other packages are plain run-time files in the one that reads them. */
export function isInOwnDirectory(path: BytePath, packageName: string): boolean {
  return ["/etc", "/usr/share", "/usr/lib"].some((parent) => isWithin(path, `${parent}/${packageName}`));
}

export function anyOf(...patterns: string[]): RegExp {
  return new RegExp(patterns.join("|"));
}
