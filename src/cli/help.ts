import { SUMMARIES } from "../chain/subcommands.js";
import { FLAG_GROUPS } from "./arguments.js";
import { COMMANDS } from "./commands.js";

const INTRODUCTION = `mkhere builds packages from recipes in a Debian container, finds what the results need
to run, and exports just those files.

Usage:
  mkhere [options] [run] TARGET[,TARGET...] SUBCOMMAND...
  DIR/TARGET.sh [options] SUBCOMMAND...
  mkhere COMMAND

Examples:
  mkhere hello build try -- hello                       run it from its files alone
  mkhere hello build cpiogz oslibcpiogz -o initrd.gz    an initramfs
  recipes/hello.sh tar oslibtar 4>&1 | tar -tvf -       a tar on a pipe
  mkhere hello cpio oslibcpio install                   unpack here
  mkhere ospackages --flavour busybox image --tag box   Debian packages as an image
  mkhere hello why                                      why is it so big?
`;

const ARCHIVES: [string, string][] = [
  ["cpio, cpiogz, cpiozst", "write the list files to descriptor 3"],
  ["tar, tgz, tzst", "write the list files to descriptor 4"],
  ["oslibcpio ... oslibtzst", "the same for the oslib files, into the same archive"],
];

const CLOSING = `VERSION_xxx, VARIANT_xxx and FLAVOUR_xxx choose for the target or dependency xxx.
Exit status: 0 done; 1 failed, or check says no; 2 wrong usage; 128+N on signal N.
`;

export function helpText(): string {
  const subcommands = Object.entries(SUMMARIES);
  const install = subcommands.findIndex(([word]) => word === "install");
  return [
    INTRODUCTION,
    section("Subcommands, run in order", subcommands.toSpliced(install, 0, ...(ARCHIVES as typeof subcommands))),
    section(
      "Commands",
      [...COMMANDS].map(([name, { usage, summary }]) => [`${name} ${usage}`, summary]),
    ),
    ...Object.entries(FLAG_GROUPS).map(([title, flags]) => section(title, flags)),
    CLOSING,
  ].join("\n");
}

function section(title: string, rows: readonly (readonly [string, string, ...unknown[]])[]): string {
  return `${title}:\n${rows.map(([term, summary]) => `  ${term.padEnd(25)}${summary}\n`).join("")}`;
}
