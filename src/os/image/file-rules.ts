// Which of an image's files that no package lists are left out. In doubt a file stays: a missing one is worse than a spare one.

import type { Metadata } from "../../fileset/entry.js";
import { type BytePath, isWithin, parentOf } from "../../fileset/paths.js";
import { anyOf } from "../programs/file-kinds.js";

const HOME = "^/(root|home/[^/]+)";
/** Where software is installed. Elsewhere a folder named `doc` may be what the program serves. */
const PREFIX = "^/(usr|usr/local|usr/local/[^/]+|opt/[^/]+)";

/** The state of Debian's own tools, and indexes that come with the packages that read them. */
const GENERATED = anyOf(
  "^/var/lib/(dpkg|apt|ucf|pam|systemd|initramfs-tools)(/|$)",
  "^/var/cache/(apt|debconf|ldconfig|man)(/|$)",
  "^/var/log/(apt(/|$)|(dpkg|alternatives|bootstrap|fontconfig)\\.log$|(fail|last)log$|[bw]tmp$)",
  "^/etc/(apt|dpkg|rc.\\.d)(/|$)|^/etc/systemd/.*\\.(wants|requires)(/|$)",
  "^/etc/(g?shadow|\\.pwd\\.lock|mtab|(passwd|group|g?shadow|sub[ug]id)-)$",
  "^/usr/share/mime/(?!packages/)|/icon-theme\\.cache$|/gconv-modules\\.cache$|^/usr/lib/udev/hwdb\\.bin$",
  "^/(etc|usr)/.*\\.(dpkg|ucf)-[a-z]+$|\\.usr-is-merged$",
);

const DOCUMENTATION = anyOf(
  `${PREFIX}/(share/(doc|man|info|gtk-doc|ri)|man)(/|$)`,
  "/lib/node_modules/npm/(docs|man)(/|$)",
);
const LICENCE = /\/(copyright|copying|licen[cs]e|notice)[^/]*$/i;
const FOR_COMPILING = /\/include\/.*\.(h|hh|hpp|hxx|tcc)$|\/lib[^/]*\.(a|la)$/;

/** Other programs keep models and browsers in `.cache`, which they need. */
const CACHES = anyOf(
  `${HOME}/\\.cache/(pip|pipenv|uv|pypoetry/(cache|artifacts)|yarn|pnpm|node-gyp|go-build|composer|ccache|conda)(/|$)`,
  `${HOME}/(\\.npm|\\.node-gyp|\\.cpanm?|\\.composer/cache|\\.bundle/cache|\\.gem/specs|\\.conda/pkgs)(/|$)`,
  "^/usr/local/share/\\.cache/yarn(/|$)",
  "/\\.?cargo/(registry|git)(/|$)",
  `(^|${HOME})/go/pkg/(mod|sumdb)(/|$)`,
  "/(\\w*conda\\d?|miniforge\\d?|\\w*mamba\\w*)/pkgs(/|$)",
  "/(bundle|gems/[\\d.]+|ruby/[\\d.]+)/cache/[^/]+\\.gem$",
  "^/(var/)?tmp/",
);

const DEPENDENCIES = anyOf(
  "/(node_modules|site-packages|dist-packages|vendor|gems|conda-meta)/",
  `${PREFIX}/lib/(python|ruby|perl|php|tcl|tk)[^/]*/`,
  "^/usr/local/(go|rustup|share/perl)/",
);

/** The programs and libraries of Rust's own installer, where that has no folder to itself. */
const RUST =
  /\/bin\/(rustc|rustdoc|rustfmt|rust-\w+|cargo(-clippy|-fmt)?|clippy-driver)$|\/lib\/(rustlib(\/|$)|librustc_driver-|libLLVM[^/]*-rust-)/;

/** Whether installing Debian's packages has made it. */
export function isGenerated(
  path: BytePath,
  metadata: Metadata | undefined,
  isPackaged: (path: BytePath) => boolean,
): boolean {
  if (GENERATED.test(path)) return true;
  // These come with the certificates. A file that the user has put among them does not.
  if (parentOf(path) === "/etc/ssl/certs") return metadata?.type === "symlink";
  const [, folder, module] = /^(.*)\/__pycache__\/([^/.]+)\.[^/]+$/.exec(path) ?? [];
  if (module !== undefined) return isPackaged(`${folder}/${module}.py`);
  return path.endsWith("/__pycache__") && isPackaged(parentOf(path));
}

/** Documentation, headers, static libraries, package managers' caches and temporary files. */
export function isSpare(path: BytePath, { type }: Metadata): boolean {
  if (DOCUMENTATION.test(path)) return type === "directory" || !LICENCE.test(path);
  return CACHES.test(path) || (type !== "directory" && FOR_COMPILING.test(path));
}

/** Whether it is part of a language or of a library for one. Their scripts are seldom run, so they bring no interpreter. */
export function isDependency(path: BytePath): boolean {
  return DEPENDENCIES.test(path);
}

/** For each compiler of the image whose programs need nothing of it at run time, a test for its files. */
export function compilersAmong(
  own: readonly BytePath[],
  variables: Readonly<Record<string, string>>,
): ((path: BytePath) => boolean)[] {
  const isOwnFolder = (path = ""): boolean =>
    /^\/./.test(path) && !/^\/(usr|usr\/local|opt|root|home|app)\/?$/.test(path);
  const within = (folders: readonly (string | undefined)[]) => {
    const fitting = folders.flatMap((folder) => (folder && isOwnFolder(folder) ? [folder.replace(/\/+$/, "")] : []));
    return (path: BytePath): boolean => fitting.some((folder) => isWithin(path, folder));
  };
  const goRoots = own.flatMap((path) => /^(.*)\/pkg\/tool\/linux_\w+$/.exec(path)?.[1] ?? []);
  const inRustHome = within([variables.RUSTUP_HOME ?? "/root/.rustup", variables.CARGO_HOME ?? "/root/.cargo"]);
  const isInGoRoot = within([variables.GOROOT, ...goRoots]);
  return [(path) => isInGoRoot(path) || /\/bin\/go(fmt)?$/.test(path), (path) => inRustHome(path) || RUST.test(path)];
}
