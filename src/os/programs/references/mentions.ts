import type { BytePath } from "../../../fileset/paths.js";
import type { ElfStrings } from "./elf-strings.js";

/** What the text of one file names. Most of it means nothing: the caller compares it with what packages have. */
export interface Mentions {
  /** Without comments; of an ELF file, a line for each string. */
  readonly text: string;
  /** Absolute paths. */
  readonly paths: ReadonlySet<BytePath>;
  /** File names of shared libraries, with or without a version. */
  readonly libraries: ReadonlySet<string>;
  /** Names that are clearly run: the command words of a shell script, or a string such as `gzip -d`. */
  readonly commands: ReadonlySet<string>;
  /** Names that are a string of their own, or the start of one, or the end of a path. */
  readonly names: ReadonlySet<string>;
  /** The last words of strings. The linker stores "gzip" as the end of "--gzip", if a program has both. */
  readonly endings: ReadonlySet<string>;
  /** The starts of names that are completed at run time, such as `mkfs.` of `mkfs.%s`. */
  readonly prefixes: readonly string[];
  /** The commands that a multi-call program such as BusyBox is itself. */
  readonly applets: ReadonlySet<string>;
  readonly isShell?: boolean;
  /** Whether the name occurs as a word at all, other than in the middle of a program's message. */
  hasWord(name: string): boolean;
}

const NAME = String.raw`\w[\w.+-]*`;
const PATH = /(?<![\w/.})%*~])\/(?:etc|usr|var|opt|srv|lib|lib64|s?bin)\/[\w.+@/-]*[\w+]/g;
const LIBRARY = /\blib[\w+-]{1,60}(?:\.\d+)*\.so(?:\.\d+)*/g;
const FIRST_WORD = new RegExp(String.raw`^(?:exec )?(?:[\w%$/{}.+-]{0,200}/)?(${NAME})(?:$|( +--?\w)| +[%"'<>$])`);
const ENDING = /(?<=[-./])(?=(\w[\w-]*)$)/g;
const PREFIX = new RegExp(`(?:^|/)(${NAME}[-._])%s$`);
const LONGEST_COMMAND = 400;
/** No command line has five plain words in a row. */
const PROSE = /(?:^|\s)(?:[A-Za-z]+,? ){4}[A-Za-z]/;
const FOUR_LETTER_COMMAND = /echo|gzip|grep|diff|stty/g;
const TABLE_ENTRY = /^[a-z][\w.-]*$/;
const SHORTEST_TABLE = 20;
const BASIC_COMMANDS = ["cat", "ls", "rm"];

const SHELL_COMMAND = new RegExp(
  String.raw`(?<=^|[;|&(\`!)=]|\{[ \t]|\$\{\w+:?-|\b(?:if|then|else|elif|do|while|until|exec|eval|trap|command|env|nohup|xargs(?: -\w+)*)[ \t])` +
    String.raw`[ \t]*(?:\w+=[^\s$\`]*[ \t]+)*["'\\]?(?=(${NAME})(?![\w.+=/-]))`,
  "gm",
);
const SHELL_PREFIX = /(?<![\w.+$-])\w[\w.+-]{2,}(?=\$[{\w])/g;
const END_OF_BLOCK = /^[ \t]*(fi|esac)$/m;
const MAKE_RECIPE = /^[^\s=]+:.*\n\t.*\$[@<(]/m;
const PERL_COMMAND = /(?<=\bqx[({/])[^\n)}]{2,400}/g;
/** The shell does these itself. */
const BUILT_INS = ["echo", "printf", "test", "true", "false", "pwd", "kill"];

/** `code` is searched too, for the few commands whose names fit into one instruction. */
export function mentionsInElf({ constants }: ElfStrings, code = ""): Mentions {
  const inCode = code.match(FOUR_LETTER_COMMAND) ?? [];
  const strings = [...constants.split(/[^\t\n -~]+/).filter((one) => one.length > 1), ...inCode];
  const mentions = { ...mentionsIn(strings.join("\n"), strings, withoutProse), applets: appletsAmong(strings) };
  // Go and Rust put nothing between their strings.
  if (!/\/rustc\/|runtime\.goexit|GOMAXPROCS/.test(constants)) return mentions;
  return { ...mentions, hasWord: (name) => name.length > 2 && constants.includes(name) };
}

/** For configuration, and for scripts and modules of any language. */
export function mentionsInText(source: string): Mentions {
  const text = source.replace(/^[ \t]*(#|\/\/|;).*/gm, "");
  const quoted = [...text.matchAll(/(?<=(["'`]))[^"'`\n]{2,400}(?=\1| ["'])/g)].map(([string]) => string);
  const mentions = mentionsIn(text, [...quoted, ...(text.match(PERL_COMMAND) ?? [])]);
  // Libraries of shell functions have no #! line.
  const isShellLibrary = END_OF_BLOCK.test(text) && !MAKE_RECIPE.test(text);
  if (!isShellLibrary && !/^#!.*\b(ba|da|k|z)?sh\b/.test(source.slice(0, 100))) return mentions;
  const commands = new Set([...text.matchAll(SHELL_COMMAND)].map(([, name = ""]) => name));
  for (const name of BUILT_INS) commands.delete(name);
  return { ...mentions, isShell: true, commands, prefixes: [...new Set(text.match(SHELL_PREFIX))] };
}

export function librariesIn(text: string): string[] {
  return text.includes(".so") ? [...new Set(text.match(LIBRARY))] : [];
}

/** A message keeps its last word, in which the linker may have stored a name of its own. */
function withoutProse(text: string): string {
  return text.replace(/.+/g, (line) => (PROSE.test(line) ? line.slice(line.lastIndexOf(" ")) : line));
}

/** Such a program has a long sorted table of its names, and the most basic commands are in it. */
function appletsAmong(strings: readonly string[]): Set<string> {
  let table: string[] = [];
  for (const string of [...strings, ""]) {
    if (TABLE_ENTRY.test(string) && string > (table.at(-1) ?? "")) table.push(string);
    else if (table.length >= SHORTEST_TABLE && BASIC_COMMANDS.every((name) => table.includes(name))) break;
    else table = [];
  }
  return new Set(table);
}

function mentionsIn(text: string, strings: readonly string[], forWords = (all: string) => all): Mentions {
  const commands = new Set<string>();
  const names = new Set<string>();
  const endings = new Set<string>();
  const prefixes = new Set<string>();
  for (const string of strings) {
    if (string.length > LONGEST_COMMAND) continue;
    const [, first, options] = FIRST_WORD.exec(string) ?? [];
    if (first !== undefined) (options ? commands : names).add(first);
    if (!string.includes(" ")) for (const [, ending = ""] of string.matchAll(ENDING)) endings.add(ending);
    const prefix = string.endsWith("%s") ? PREFIX.exec(string)?.[1] : undefined;
    if (prefix !== undefined) prefixes.add(prefix);
  }
  let words: Set<string> | undefined;
  return {
    text,
    paths: new Set(text.match(PATH)),
    libraries: new Set(librariesIn(text)),
    commands,
    names,
    endings,
    prefixes: [...prefixes],
    applets: new Set(),
    hasWord(name) {
      words ??= new Set(forWords(text).match(/\w(?:[\w.+-]*[\w+])?/g));
      return words.has(name) || names.has(name) || endings.has(name);
    },
  };
}
