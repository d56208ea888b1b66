import type { ExportJob } from "../../export/job.js";
import type { Entry } from "../../fileset/entry.js";
import { inOrder } from "../../fileset/file-set.js";
import { subtreeGlobs } from "../../fileset/glob.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, isWithin } from "../../fileset/paths.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import { Rootfs } from "../rootfs.js";
import { updateBundle } from "./certificates.js";
import { type Derivation, isOwn, type ToolRoot } from "./derivation.js";
import { updateKeyStore, updateOtherKeyStores } from "./java-key-store.js";
import { updateLdCache } from "./ld-cache.js";
import { madeBy, outdated, updateModuleIndex } from "./tools.js";

/** A file that Debian derives from others when it installs a package. */
interface DerivedFile {
  /** Matches a whole archive path. */
  readonly inputs: RegExp;
  /** `$1` is the first group of `inputs`. */
  readonly index: string;
  /** The inputs are of no use without it, so a whole export that lacks it gets it. */
  readonly required?: boolean;
  /** Debian's own copy does not suit an export, so it is made again even if no input was built or added. */
  readonly always?: boolean;
  update(derivation: Derivation): Promise<void> | void;
}

const AUTHORITIES = String.raw`usr/(?:local/)?share/ca-certificates/.+|etc/ca-certificates\.conf`;
const SHARE = "usr/(?:local/)?share";
const LIB = "usr/lib/[^/]+";

const DERIVED_FILES: readonly DerivedFile[] = [
  {
    inputs: whole(String.raw`${AUTHORITIES}|etc/ssl/certs/(?!ca-certificates\.crt$)[^/]+\.(?:pem|crt)`),
    index: "etc/ssl/certs/ca-certificates.crt",
    required: true,
    update: updateBundle,
  },
  {
    inputs: whole(`${AUTHORITIES}|etc/ssl/certs/java/cacerts`),
    index: "etc/ssl/certs/java/cacerts",
    always: true,
    update: updateKeyStore,
  },
  { inputs: whole(AUTHORITIES), index: "etc/ssl/certs/ca-certificates.crt", update: updateOtherKeyStores },
  {
    inputs: whole(
      String.raw`((?:usr/)?lib/modules/[^/]+)/(?:.+\.ko(?:\.\w+)?|modules\.(?:order|builtin(?:\.modinfo)?))`,
    ),
    index: "$1/modules.dep",
    required: true,
    update: updateModuleIndex,
  },
  {
    inputs: whole("(?:usr/)?sbin/ldconfig"),
    index: "etc/ld.so.cache",
    required: true,
    always: true,
    update: updateLdCache,
  },
  {
    inputs: whole(String.raw`(${LIB}/gconv)/gconv-modules(?:\.d/[^/]+\.conf)?`),
    index: "$1/gconv-modules.cache",
    update: madeBy("libc-bin", /* sh */ 'iconvconfig --nostdlib --prefix="$PWD" -o "$1/gconv-modules.cache" "/$1"'),
  },
  {
    inputs: whole(String.raw`(${SHARE}/glib-2\.0/schemas)/[^/]+\.(?:gschema\.(?:xml|override)|enums\.xml)`),
    index: "$1/gschemas.compiled",
    required: true,
    update: madeBy("libglib2.0-bin", /* sh */ 'glib-compile-schemas "$1"'),
  },
  {
    inputs: whole(String.raw`(${SHARE}/mime)/packages/[^/]+\.xml`),
    index: "$1/mime.cache",
    update: madeBy("shared-mime-info", /* sh */ 'PKGSYSTEM_ENABLE_FSYNC=0 update-mime-database "$1"'),
  },
  {
    inputs: whole(String.raw`(${SHARE}/applications)/.+\.desktop`),
    index: "$1/mimeinfo.cache",
    update: madeBy("desktop-file-utils", /* sh */ 'update-desktop-database "$1"'),
  },
  { inputs: whole(String.raw`(${LIB}/gio/modules)/[^/]+\.so`), index: "$1/giomodule.cache", update: leaveOut },
  { inputs: whole(`(${SHARE}/icons/[^/]+)/.+`), index: "$1/icon-theme.cache", update: leaveOut },
  { inputs: whole(`${SHARE}/fonts/.+`), index: "var/cache/fontconfig", update: leaveOut },
  // These tools load the plug-ins or read more than one folder, so they need the whole export around them.
  {
    inputs: whole(String.raw`(${LIB}/gdk-pixbuf-2\.0/[^/]+)/loaders/[^/]+\.so`),
    index: "$1/loaders.cache",
    update: outdated("gdk-pixbuf-query-loaders"),
  },
  {
    inputs: whole(String.raw`(${LIB}/gtk-[23]\.0/[^/]+)/immodules/[^/]+\.so`),
    index: "$1/immodules.cache",
    update: outdated("gtk-query-immodules"),
  },
  {
    inputs: whole(String.raw`(?:etc|usr/lib)/udev/hwdb\.d/[^/]+\.hwdb`),
    index: "usr/lib/udev/hwdb.bin",
    update: outdated("systemd-hwdb"),
  },
  {
    inputs: whole(String.raw`etc/locale\.gen`),
    index: "usr/lib/locale/locale-archive",
    update: outdated("locale-gen"),
  },
  { inputs: whole("usr/share/pam-configs/[^/]+"), index: "etc/pam.d/common-auth", update: outdated("pam-auth-update") },
  { inputs: whole(String.raw`(etc/dconf/db/[^/]+)\.d/.+`), index: "$1", update: outdated("dconf") },
  { inputs: whole(`(${SHARE}/fonts/X11/[^/]+)/[^/]+`), index: "$1/fonts.dir", update: outdated("mkfontdir") },
  { inputs: whole("usr/share/texmf/.+"), index: "var/lib/texmf/ls-R-TEXMFMAIN", update: outdated("mktexlsr") },
];

/** One test for each file of an export, in place of one for each row. */
const ANY_INPUT = new RegExp(DERIVED_FILES.map(({ inputs }) => inputs.source).join("|"), "s");

/** Brings the derived files up to date with what was built or added. Takes and gives sorted entries. */
export async function withDerivedFiles(
  job: ExportJob,
  root: ToolRoot,
  { exclude, isWhole }: { exclude: readonly string[]; isWhole: boolean },
): Promise<readonly Entry[]> {
  const candidates = job.entries.filter(({ type, path }) => type !== "directory" && ANY_INPUT.test(path));
  const ownEntries = candidates.filter(isOwn);
  const due = DERIVED_FILES.flatMap((row) => {
    const byIndex = new Map<BytePath, Entry[]>();
    for (const entry of row.always ? candidates : ownEntries) {
      if (row.inputs.test(entry.path)) {
        remembered(byIndex, entry.path.replace(row.inputs, row.index), () => []).push(entry);
      }
    }
    return [...byIndex].map(([index, inputs]) => ({ row, index, own: inputs.filter(isOwn) }));
  });
  if (due.length === 0) return job.entries;

  const files = new Rootfs(job, "derived from the export's files");
  const excludes = subtreeGlobs(exclude, await MergedUsr.of(root.tree.files));
  for (const { row, index, own } of due) {
    const existing = files.find(index);
    const isWanted = existing ? !isSupplied(existing, own) : isWhole && row.required && !excludes(index);
    const isInput = (path: BytePath) => row.inputs.test(path);
    if (isWanted) await row.update({ job, files, root, excludes, isWhole, index, isInput, own });
  }
  return inOrder(files.byPath);
}

/** An added index is the user's choice. One that a recipe made covers that recipe's files. */
function isSupplied({ type, origin }: Entry, own: readonly Entry[]): boolean {
  if (type === "directory" || origin.kind !== "recipe") return origin.kind === "added";
  return own.every((input) => input.origin.kind === "recipe" && input.origin.name === origin.name);
}

/** Programs read the inputs themselves if there is no such cache. */
function leaveOut({ files, index }: Derivation): void {
  for (const { path, type } of files.entries) if (type !== "directory" && isWithin(path, index)) files.remove(path);
}

function whole(pattern: string): RegExp {
  return new RegExp(`^(?:${pattern})$`, "s");
}
