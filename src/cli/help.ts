import { GROUPS, OPTION_LIST } from "../options/table.js";
import { SUBCOMMANDS } from "../subcommands/table.js";
import { flagsOf } from "./arguments.js";
import { COMMANDS } from "./commands/table.js";

const INTRODUCTION = `mkhere makes small container images, initramfs archives and bootable disks. It takes your
program, Debian's programs, an existing image or recipes, and exports just what they need to run.

Usage:
  mkhere [options] [run] TARGET[,TARGET...] SUBCOMMAND...
  mkhere [options] IMAGE-FILE.yaml SUBCOMMAND...
  DIR/TARGET.sh [options] SUBCOMMAND...
  mkhere COMMAND

Examples:
  mkhere hello build try -- hello                       run a recipe from its files alone
  mkhere api.yaml build test image                      what an image file describes
  mkhere osprograms --flavour 'jq curl' image --tag jq  Debian's programs as an image
  mkhere osprograms --from api:1 image --tag api:small  an existing image, made small
  mkhere hello build cpiogz oslibcpiogz -o initrd.gz    an initramfs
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
  const options = OPTION_LIST.filter(([, option]) => option.group === group);
  return options.map(([name, option]) => {
    const flags = flagsOf(name, option);
    const showsDefault = typeof option.default === "string" || typeof option.default === "number";
    return [
      option.negatable ? flags.replace("--", "--[no-]") : flags,
      showsDefault ? `${option.help} (${option.default})` : option.help,
    ];
  });
}

function section(title: string, rows: readonly Row[]): string {
  return `${title}:\n${rows.map(lineOf).join("")}`;
}

function lineOf([term, summary]: Row): string {
  if (term.length < TERM_WIDTH) return `  ${term.padEnd(TERM_WIDTH)}${summary}\n`;
  return `  ${term}\n  ${" ".repeat(TERM_WIDTH)}${summary}\n`;
}
