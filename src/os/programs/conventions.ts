import type { Entry } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";
import { kindOf } from "./file-kinds.js";
import type { ElfStrings } from "./references/elf-strings.js";
import type { PackageScope } from "./scope.js";
import type { Wanted } from "./wanted.js";

/** Packages that programs rely on without depending on them. The shared build root has them anyway. */
export const CONVENTIONAL_PACKAGES: readonly string[] = ["ca-certificates", "tzdata"];

export const SCRATCH_DIRECTORIES: readonly BytePath[] = ["/tmp", "/var/tmp", "/run", "/var/run", "/var/lock"];

export const LOGIN_SHELL = "the login shell for";
export const CHARACTER_SETS = "character sets for";

/** Most servers load libsystemd only to say that they are ready. What its note recommends is for reading the journal. */
export function needsRecommended({ path }: Entry): boolean {
  return !path.includes("/libsystemd.so");
}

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
  /** Set if a public library has these symbols only to offer them, or for a feature that its users seldom need. */
  readonly notInLibraries?: boolean;
  /** A directory comes with its contents, unless it ends in a slash. */
  readonly paths?: readonly BytePath[];
  /** Packaged files, for paths that depend on the architecture. */
  readonly files?: PackagedFiles;
}

type PackagedFiles = readonly [packageNames: RegExp, paths: RegExp];

const UNICODE_AND_LATIN = "ISO8859-15?|CP1252|UNICODE|UTF-(7|16|32)|ANSI_X3\\.110";
const WEB_ENCODINGS =
  "ISO8859-\\d+|CP125\\d|KOI8-[RU]|IBM(437|850|866)|MACINTOSH|SJIS|CP932|EUC-(JP|KR|CN)|ISO-2022-JP|GBK|GB18030|BIG5|UHC";
const DOS_CODE_PAGES = "IBM(437|8[56]\\d)|CP(737|775)";
/** Not a word of a message, a function's name, a header such as Content-Encoding, or the start of an XML file. */
const ENCODING_SETTING = /((?<! |[gs]et_)encodings?|[a-z]Encoding)\0|[eE]ncoding=(?!["']UTF)|EUC-JP|euc-jp/;
/** libxml2 converts a document from whatever encoding it declares. */
const PARSES_XML = /\0(xml|html)(Ctxt|SAX|SAXUser)?(Read|Parse|Create\w*Parser|NewTextReader)\w*\0/;
const WEB_CONVERTERS = converters(`${UNICODE_AND_LATIN}|${WEB_ENCODINGS}`);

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
  {
    how: LOGIN_SHELL,
    symbols: /(getusershell|pam_open_session)\0/,
    onlyOwn: true,
    notInLibraries: true,
    paths: ["/bin/bash"],
  },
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
    paths: ["/etc/localtime"],
    // tzdata.zi is the source of the zones. A package that reads it depends on tzdata, or names it.
    files: [/^tzdata/, /^\/usr\/share\/zoneinfo\/(?!tzdata\.zi$)/],
  },
  {
    how: CHARACTER_SETS,
    symbols: /iconv_open\0/,
    files: converters(UNICODE_AND_LATIN),
  },
  {
    how: CHARACTER_SETS,
    symbols: /(iconv_open|g_convert\w*)\0/,
    // Most programs convert only to the locale's character set. Those that read documents have a setting for the encoding.
    onlyWith: ENCODING_SETTING,
    onlyOwn: true,
    files: WEB_CONVERTERS,
  },
  {
    how: CHARACTER_SETS,
    symbols: /(iconv_open|g_convert\w*)\0/,
    onlyWith: /charset=/,
    onlyOwn: true,
    notInLibraries: true,
    files: WEB_CONVERTERS,
  },
  { how: CHARACTER_SETS, symbols: PARSES_XML, onlyOwn: true, files: WEB_CONVERTERS },
  { how: CHARACTER_SETS, symbols: PARSES_XML, notInLibraries: true, files: WEB_CONVERTERS },
  // The name is put together at run time.
  {
    how: "code pages for",
    symbols: /iconv_open\0/,
    onlyWith: /(CP|cp|IBM)%\d*[dui]/,
    files: converters(DOS_CODE_PAGES),
  },
  { how: CHARACTER_SETS, path: /\/bin\/iconv$/, files: [/^libc6$/, /\/gconv\//] },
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
    files: [/^libpam-/, /\/security\/pam_\w+\.so$/],
  },
  {
    how: "reads the journal for",
    symbols: /sd_journal_open\w*\0/,
    constants: /sd_journal_open/,
    notInLibraries: true,
    files: [/^libzstd1$/, /\/libzstd\.so\.1$/],
  },
  // ctypes.util.find_library reads the output of `ldconfig -p`.
  { how: "finds libraries for", path: /\/_ctypes\.cpython[^/]*\.so$/, paths: ["/sbin/ldconfig"] },
];

export function conventionsOf(path: BytePath, { symbols, constants }: ElfStrings, isOwn: boolean): Convention[] {
  const isLibrary = kindOf(path) === "library";
  return CONVENTIONS.filter((one) => {
    if ((one.onlyOwn && !isOwn) || (one.notInLibraries && isLibrary)) return false;
    const matches = one.path?.test(path) || one.symbols?.test(symbols) || one.constants?.test(constants);
    return matches && (one.onlyWith?.test(constants) ?? true);
  });
}

export function filesOfConvention(scope: PackageScope, { how, paths = [], files }: Convention, by: BytePath): Wanted[] {
  const wanted = (path: BytePath): Wanted => ({
    path,
    reason: { how, by },
    need: kindOf(path) === "command" ? "certain" : "optional",
  });
  return [
    ...paths.map((path): Wanted => ({ ...wanted(path), contents: path.endsWith("/") ? undefined : "all" })),
    ...(files ? packagedFiles(scope, files).map(wanted) : []),
  ];
}

function packagedFiles(scope: PackageScope, [packageNames, paths]: PackagedFiles): BytePath[] {
  return [...scope.packages]
    .filter(({ name }) => packageNames.test(name))
    .flatMap((one) => scope.contentsOf(one))
    .filter(({ path, kind }) => kind !== "spare" && paths.test(path))
    .map(({ path }) => path);
}

/** glibc's modules for these character sets, with their index. */
function converters(names: string): PackagedFiles {
  return [/^libc6$/, new RegExp(`/gconv/(gconv-modules(\\.cache)?|(${names})\\.so)$`)];
}
