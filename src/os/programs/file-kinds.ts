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
  /** Taken from a `+` package, or if a program names it. Naming a directory further up is not enough. */
  | "spare"
  /** Taken if a program or a convention names it or its directory. */
  | "on demand"
  /** Taken with its package. */
  | "run time";

/** Debian's `PATH` for root, and for other users. */
export const COMMAND_DIRECTORIES: readonly BytePath[] = ["/usr/sbin", "/usr/bin", "/sbin", "/bin", "/usr/games"];

const LIBRARY_DIRECTORY = "^(/usr)?/lib(32|64|x32)?(/[^/]+-linux-[^/]+)?";
const MODULE_DIRECTORY = "(python3[\\d.]*|perl5?|ruby|rubygems-integration|nodejs|node_modules|php|lua|R|\\w*terminfo)";

/** What a package gives to the init system. */
const FOR_INIT = anyOf(
  "^/etc/(init\\.d|init|rc.\\.d|insserv\\.conf\\.d|sv|runit|systemd)(/|$)",
  "^(/usr)?/lib/(systemd|tmpfiles\\.d|sysusers\\.d|sysctl\\.d|binfmt\\.d)(/|$)",
);

/** Text that nothing runs or obeys: documents, declarations, sources to compile, templates and parts of maintainer scripts. */
const INERT = anyOf(
  "/(README|NEWS|TODO|AUTHORS|COPYING|LICEN[CS]E|ChangeLog)[^/]*$|\\.(md|rst|txt|html?|css|texi|pot?)$",
  "^/usr/include/|\\.(d\\.[cm]?ts|[ch]|[ch]pp|cc|hh|go|rs|[sS]|java|sql)$",
  "\\.(in|sample|example|template)$",
  "(maintscripts?|postinst|postrm|init\\.d)[^/]*$",
);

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
    "spare",
    anyOf(
      // An interpreter's module may be called `test`, or import something from its tests.
      `^(?!.*/${MODULE_DIRECTORY}/)/usr/(share|lib|libexec)/.+/(t|tests?|testsuite|testdata)(/|$)`,
      // Go's tests lie among the sources of its library, and so do the sources of its own commands.
      "_test\\.go$|^/usr/share/go-[\\d.]+/(api|src/cmd)(/|$)",
      "^/usr/share/[^/]+/site-elisp(/|$)",
      // Only a server that is set up for it keeps passwords in Berkeley DB, which is larger than most programs.
      "/(pam_userdb|libsasldb)\\.so[.\\d]*$",
    ),
  ],
  [
    "on demand",
    anyOf(
      // What a package gives to other software: the init system, cron, shells, desktops and the package tools.
      FOR_INIT.source,
      "^/etc/(cron\\.[a-z]+|logrotate\\.d|logcheck|apparmor\\.d|ufw|network|ppp)(/|$)",
      "^/etc/(bash_completion\\.d|profile\\.d|update-motd\\.d|skel|emacs|apt|dpkg|kernel|X11/Xsession\\.d|pam\\.d)(/|$)",
      "^(/usr)?/lib/(udev|mime|emacsen-common|valgrind)(/|$)",
      "^/usr/share/(bash-completion|zsh/(vendor|site)-[a-z]+|fish/vendor_[a-z.]+|runit|polkit-1|initramfs-tools|apport)(/|$)",
      "^/usr/share/(applications|pixmaps|icons/hicolor|metainfo|menu|binfmts|aclocal|debhelper|pam|pam-configs)(/|$)",
      "^/usr/share/python3/(debpython|runtime\\.d)(/|$)",
      "^/usr/share/(emacs/site-lisp|munin/plugins)(/|$)|^(/etc|(/usr)?/lib)/resolvconf(/|$)",
      // Installation compiles these word lists into dictionaries.
      "\\.[cm]wl\\.gz$",
      // The conventions decide on these.
      `${LIBRARY_DIRECTORY}/(gconv|audit|security)(/|$)`,
      "^/usr/(lib/locale|share/i18n)(/|$)",
    ),
  ],
];

export function kindOf(path: BytePath): FileKind {
  return KINDS.find(([, pattern]) => pattern.test(path))?.[0] ?? "run time";
}

export function isForInit(path: BytePath): boolean {
  return FOR_INIT.test(path);
}

export function isInert(path: BytePath): boolean {
  return INERT.test(path);
}

/** Files that are on demand in other packages are plain run-time files in the one that reads them. */
export function isInOwnDirectory(path: BytePath, packageName: string): boolean {
  return ["/etc", "/usr/share", "/usr/lib"].some((parent) => isWithin(path, `${parent}/${packageName}`));
}

export function anyOf(...patterns: string[]): RegExp {
  return new RegExp(patterns.join("|"));
}
