import { GROUPS, OPTION_LIST } from "../options/table.js";
import { SUBCOMMANDS } from "../subcommands/table.js";
import { flagsOf } from "./arguments.js";
import { COMMANDS } from "./commands/table.js";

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

const TERM_WIDTH = 25;

const CLOSING = `VERSION_xxx, VARIANT_xxx and FLAVOUR_xxx choose for the target or dependency xxx.
Exit status: 0 done; 1 failed, or check says no; 2 wrong usage; 128+N on signal N.
`;

type Row = readonly [term: string, summary: string];

export function helpText(): string {
  const commands = [...COMMANDS].map(([name, { usage, summary }]): Row => [`${name} ${usage}`, summary]);
  return [
    INTRODUCTION,
    section("Subcommands, run in order", subcommandRows()),
    section("Commands", commands),
    ...Object.entries(GROUPS).map(([group, title]) => section(title, optionRows(group))),
    CLOSING,
  ].join("\n");
}

/** Words with the same summary share a row. */
function subcommandRows(): Row[] {
  const words = new Map<string, string[]>();
  for (const [word, { summary }] of SUBCOMMANDS) words.set(summary, [...(words.get(summary) ?? []), word]);
  return [...words].map(([summary, alike]) => [alike.join(", "), summary]);
}

function optionRows(group: string): Row[] {
  return OPTION_LIST.filter(([, option]) => option.group === group).map(([name, option]) => [
    option.negatable ? flagsOf(name, option).replace("--", "--[no-]") : flagsOf(name, option),
    /^(string|number)$/.test(typeof option.default) ? `${option.help} (${option.default})` : option.help,
  ]);
}

function section(title: string, rows: readonly Row[]): string {
  const line = ([term, summary]: Row): string =>
    `  ${term.length < TERM_WIDTH ? term.padEnd(TERM_WIDTH) : `${term}\n  ${"".padEnd(TERM_WIDTH)}`}${summary}\n`;
  return `${title}:\n${rows.map(line).join("")}`;
}
