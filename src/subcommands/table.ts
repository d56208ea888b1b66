import type { ArchiveKind, Subcommand } from "./subcommand.js";

const LIST = { list: true, oslib: false };
const OSLIB = { list: false, oslib: true };
const BOTH = { list: true, oslib: true };

const PROCESS = ["env", "user", "workdir", "volume"] as const;
const CONTAINER = [...PROCESS, "entrypoint", "cmd", "label", "port", "stopSignal", "annotation", "debug"] as const;
const IMAGE = [...CONTAINER, "healthcheck", "tag"] as const;
const MEDIUM = ["root", "cmdline"] as const;
const GUEST = [...MEDIUM, "size", "media", "memory", "timeout", "accel"] as const;

const listings = () => import("./listings.js");
const images = () => import("./outputs/images.js");
const building = () => import("./building.js");
const declaration = {
  prints: "always",
  declarationsOnly: true,
  load: async () => (await listings()).declarations,
} as const;

/** Every subcommand and output format, in the order of the help. */
// biome-ignore format: a table reads best with one row to a line
export const SUBCOMMANDS: ReadonlyMap<string, Subcommand> = new Map(Object.entries<Subcommand>({
  update: { summary: "fetch the newest source, keeping your edits", load: async () => (await building()).update },
  have: { summary: "fetch the sources that are missing", options: ["healthcheck", "debug"], load: async () => (await building()).have },
  lock: { summary: "write the exact packages and sources to the lock file; after update, the newest", prints: "always", options: ["healthcheck", "debug"], load: () => import("./lock.js") },
  touch: { summary: "mark the build out of date", load: async () => (await building()).touch },
  osdepend: { summary: "install the OS dependencies", load: async () => (await building()).osdepend },
  depend: { summary: "build the source dependencies", role: "builds", load: async () => (await building()).depend },
  check: { summary: "succeed if the build is up to date, else say why not", prints: "with --json", load: async () => (await building()).check },
  build: { summary: "do all that is needed for an up-to-date build", role: "builds", load: async () => (await building()).build },
  test: { summary: "run the package's own tests", role: "uses builds", options: [...PROCESS, "entrypoint", "cmd", "debug", ...GUEST], load: async () => (await building()).test },
  dependencies: { summary: "list the recipes needed to build", ...declaration },
  osdependencies: { summary: "list the Debian packages needed to build", ...declaration },
  variants: { summary: "list the ways to build", ...declaration },
  flavours: { summary: "list the selections of files", alias: "flavors", ...declaration },
  list: { summary: "list the files of the flavour", takes: LIST, prints: "always", load: async () => (await listings()).list },
  oslib: { summary: "list what those files need to run", alias: "oslibs", takes: OSLIB, prints: "always", load: async () => (await listings()).list },
  why: { summary: "show each file's size, origin and reason", takes: BOTH, prints: "always", options: ["summary"], load: async () => (await listings()).why },
  outdated: { summary: "say what update lock would change in the export; status 1 if anything", takes: BOTH, prints: "always", load: () => import("./outdated.js") },
  diff: { summary: "compare the export's image with --against FILE_OR_REF", takes: BOTH, prints: "always", options: [...IMAGE, "against"], load: () => import("./diff.js") },
  sbom: { summary: "print a CycloneDX bill of materials", takes: BOTH, prints: "always", output: "optional file", options: ["tag", "debug"], load: async () => (await listings()).sbom },
  ...archive("cpio", { format: "cpio", compression: "none", descriptor: 3 }),
  ...archive("cpiogz", { format: "cpio", compression: "gzip", descriptor: 3 }),
  ...archive("cpiozst", { format: "cpio", compression: "zstd", descriptor: 3 }),
  ...archive("tar", { format: "tar", compression: "none", descriptor: 4 }),
  ...archive("tgz", { format: "tar", compression: "gzip", descriptor: 4 }),
  ...archive("tzst", { format: "tar", compression: "zstd", descriptor: 4 }),
  install: { summary: "unpack the cpio before it into the current directory", takes: BOTH, unpacks: true, options: ["force"], load: () => import("./outputs/install.js") },
  oci: { summary: "write an OCI image archive to -o FILE", takes: BOTH, output: "file", joinsArchitectures: true, options: IMAGE, load: async () => (await images()).oci },
  image: { summary: "load the image into the engine as --tag NAME", takes: BOTH, tags: true, options: IMAGE, load: async () => (await images()).image },
  push: { summary: "send the image to the registry that --tag names", takes: BOTH, tags: true, joinsArchitectures: true, prints: "always", options: [...IMAGE, "compression", "level", "sbom"], load: () => import("./outputs/push.js") },
  bundle: { summary: "write a runtime bundle to -o DIR", takes: BOTH, output: "folder", options: CONTAINER, load: async () => (await images()).bundle },
  squashfs: { summary: "write a squashfs file-system image to -o FILE", takes: BOTH, output: "file", options: ["level"], load: () => import("./file-systems/squashfs.js") },
  erofs: { summary: "write an erofs file-system image to -o FILE", takes: BOTH, output: "file", load: () => import("./file-systems/erofs.js") },
  ext4: { summary: "write an ext4 file-system image to -o FILE", takes: BOTH, output: "file", options: ["size"], load: () => import("./file-systems/ext4.js") },
  kernel: { summary: "write the kernel that the export's modules are for to -o FILE", takes: BOTH, output: "file", load: () => import("./media/kernel.js") },
  uki: { summary: "write a unified kernel image, with the export as its initramfs, to -o FILE", takes: BOTH, output: "file", options: ["cmdline"], load: () => import("./media/uki.js") },
  disk: { summary: "write a disk that UEFI boots to -o FILE, or FILE.qcow2", takes: BOTH, output: "file", options: [...MEDIUM, "size"], load: () => import("./media/disk.js") },
  iso: { summary: "write an ISO that boots from a CD or a stick to -o FILE", takes: BOTH, output: "file", options: MEDIUM, load: () => import("./media/iso.js") },
  try: { summary: "run -- COMMAND in a container that holds only the export", takes: BOTH, prints: "always", runsCommand: true, options: [...PROCESS, "entrypoint", "cmd", "label", "debug"], load: () => import("./outputs/try.js") },
  boot: { summary: "boot the export in QEMU, and run -- COMMAND or its own /init", takes: BOTH, prints: "always", runsCommand: true, options: [...PROCESS, "port", ...GUEST], load: () => import("./outputs/boot.js") },
}));

/** Stands for a word that the targets define themselves. */
export const OWN_SUBCOMMAND: Subcommand = { summary: "", load: async () => (await building()).own };

export const SUBCOMMAND_WORDS: readonly string[] = [...SUBCOMMANDS.keys()];

/** The word's usual spelling. */
export function canonical(word: string): string {
  return SUBCOMMAND_WORDS.find((usual) => SUBCOMMANDS.get(usual)?.alias === word) ?? word;
}

/** The word for the `list` files, and the one for the `oslib` files. */
function archive(word: string, kind: ArchiveKind): Record<string, Subcommand> {
  const options = kind.compression === "none" ? [] : (["level"] as const);
  const shared = { archive: kind, output: "file", options, load: () => import("./outputs/archive.js") } as const;
  return {
    [word]: { ...shared, takes: LIST, summary: `write the list files to descriptor ${kind.descriptor}` },
    [`oslib${word}`]: { ...shared, takes: OSLIB, summary: `add the oslib files to that ${kind.format} archive` },
  };
}
