import type { BytePath } from "../../fileset/paths.js";
import { kindOf } from "./file-kinds.js";
import type { ElfStrings } from "./references/elf-strings.js";
import type { PackageScope } from "./scope.js";
import type { Wanted } from "./wanted.js";

/** Packages that programs rely on without depending on them. The shared build root has them anyway. */
export const CONVENTIONAL_PACKAGES: readonly string[] = ["ca-certificates", "tzdata"];

export const SCRATCH_DIRECTORIES: readonly BytePath[] = ["/tmp", "/var/tmp", "/run", "/var/run", "/var/lock"];

/** Files that a base library opens for whoever uses it. */
export interface Convention {
  /** Reads well before the path of the file that uses it. */
  readonly how: string;
  /** It applies to an ELF file if one of these matches its symbols, its constants or its path. */
  readonly symbols?: RegExp;
  readonly constants?: RegExp;
  readonly path?: RegExp;
  /** What its constants must match besides. */
  readonly onlyWith?: RegExp;
  /** Set if it is too large to take for a library that a program merely links to. */
  readonly onlyOwn?: boolean;
  /** A directory comes with its contents, unless it ends in a slash. */
  readonly paths?: readonly BytePath[];
  /** Packaged files, for paths that depend on the architecture. */
  readonly files?: readonly [packageName: string, paths: RegExp];
}

const GCONV = "/gconv/(gconv-modules(\\.cache)?|";
const UNICODE_AND_LATIN = "ISO8859-15?|CP1252|UNICODE|UTF-(7|16|32)|ANSI_X3\\.110";
const WEB_ENCODINGS =
  "ISO8859-\\d+|CP125\\d|KOI8-[RU]|IBM(437|850|866)|MACINTOSH|SJIS|CP932|EUC-(JP|KR|CN)|ISO-2022-JP|GBK|GB18030|BIG5|UHC";
const WEB_CONVERTERS = new RegExp(`${GCONV}(${UNICODE_AND_LATIN}|${WEB_ENCODINGS})\\.so)$`);

export const CONVENTIONS: readonly Convention[] = [
  {
    how: "users and groups for",
    symbols: /get(pw|gr)(nam|uid|gid|ent)(_r)?\0|getgrouplist\0|initgroups\0|getlogin(_r)?\0/,
    constants: /\/etc\/passwd/,
    paths: ["/etc/passwd", "/etc/group", "/etc/nsswitch.conf", "/root/"],
  },
  {
    how: "accounts for",
    symbols: /getspnam(_r)?\0|lckpwdf\0/,
    onlyOwn: true,
    paths: ["/etc/shadow", "/etc/gshadow", "/home/"],
  },
  // Root's entry in /etc/passwd names it.
  { how: "the login shell for", symbols: /(getusershell|pam_open_session)\0/, onlyOwn: true, paths: ["/bin/bash"] },
  {
    how: "name resolution for",
    symbols: /get(addr|name)info\0|gethostby\w+\0|get(serv|proto|rpc)by\w+\0/,
    // Go reads these files itself.
    constants: /\/etc\/nsswitch\.conf/,
    paths: ["/etc/nsswitch.conf", "/etc/host.conf", "/etc/services", "/etc/protocols", "/etc/rpc"],
  },
  { how: "the C.UTF-8 locale for", symbols: /(set|new)locale\0/, onlyOwn: true, paths: ["/usr/lib/locale/C.utf8"] },
  {
    how: "time zones for",
    symbols: /(localtime(64)?(_r)?|tzset|mktime(64)?|g_date_time_new_now_local|g_time_zone_new\w*)\0/,
    constants: /\/usr\/share\/zoneinfo/,
    onlyOwn: true,
    paths: ["/usr/share/zoneinfo", "/etc/localtime"],
  },
  {
    how: "character sets for",
    symbols: /iconv_open\0/,
    files: ["libc6", new RegExp(`${GCONV}(${UNICODE_AND_LATIN})\\.so)$`)],
  },
  {
    how: "character sets for",
    symbols: /(iconv_open|g_convert\w*)\0/,
    // Most programs convert only to the locale's character set. Those that read documents speak of encodings.
    onlyWith: /[eE]ncoding|charset=|EUC-JP/,
    onlyOwn: true,
    files: ["libc6", WEB_CONVERTERS],
  },
  { how: "character sets for", path: /\/libxml2\.so/, files: ["libc6", WEB_CONVERTERS] },
  { how: "character sets for", path: /\/bin\/iconv$/, files: ["libc6", /\/gconv\//] },
  {
    how: "terminal descriptions for",
    path: /\/lib(tinfo|slang|unibilium)\.so/,
    paths: ["/etc/terminfo", "/lib/terminfo", "/usr/share/terminfo"],
  },
  {
    how: "certificates for",
    path: /\/lib(ssl|gnutls)\.so/,
    constants: /\/etc\/ssl\/certs|SSL_CERT_FILE/,
    paths: ["/etc/ssl/certs", "/usr/lib/ssl/certs", "/usr/lib/ssl/cert.pem"],
  },
  { how: "OpenSSL's configuration for", path: /\/libcrypto\.so/, paths: ["/usr/lib/ssl/openssl.cnf"] },
  {
    how: "PAM's files for",
    path: /\/libpam\.so/,
    paths: ["/etc/pam.d", "/etc/security", "/etc/shadow", "/etc/login.defs", "/etc/environment", "/etc/shells"],
    files: ["libpam-modules", /\/security\/pam_\w+\.so$/],
  },
  // ctypes.util.find_library reads the output of `ldconfig -p`.
  { how: "finds libraries for", path: /\/_ctypes\.cpython[^/]*\.so$/, paths: ["/sbin/ldconfig"] },
];

export function conventionsOf(path: BytePath, { symbols, constants }: ElfStrings, isOwn: boolean): Convention[] {
  const applies = (one: Convention) =>
    one.path?.test(path) || one.symbols?.test(symbols) || one.constants?.test(constants);
  return CONVENTIONS.filter(
    (one) => (isOwn || !one.onlyOwn) && applies(one) && (one.onlyWith?.test(constants) ?? true),
  );
}

export function filesOfConvention(scope: PackageScope, { how, paths = [], files }: Convention, by: BytePath): Wanted[] {
  const from = files && scope.named(files[0]);
  const packaged = from ? scope.contentsOf(from).flatMap(({ path }) => (files[1].test(path) ? [path] : [])) : [];
  return [...paths, ...packaged].map((path) => ({
    path,
    reason: { how, by },
    need: kindOf(path) === "command" ? "certain" : "optional",
    contents: path.endsWith("/") ? undefined : "all",
  }));
}
