import type { BytePath } from "../../../fileset/paths.js";
import type { ElfStrings } from "./elf-strings.js";

/** What the text of one file names. Most of it means nothing: the caller compares it with what packages have. */
export interface Mentions {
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
  readonly isShell?: boolean;
  /** Whether the name occurs as a word at all. */
  hasWord(name: string): boolean;
}

const NAME = String.raw`\w[\w.+-]*`;
const PATH = /(?<![\w/.})%*~])\/(?:etc|usr|var|opt|srv|lib|lib64|s?bin)\/[\w.+@/-]*[\w+]/g;
const LIBRARY = /\blib[\w+-]{1,60}(?:\.\d+)*\.so(?:\.\d+)*/g;
const FIRST_WORD = new RegExp(String.raw`^(?:exec )?(?:[\w%$/{}.+-]{0,200}/)?(${NAME})(?:$|( +--?\w)| +[%"'<>$])`);
const LAST_WORD = /[-./](\w+)$/;
const PREFIX = new RegExp(`(?:^|/)(${NAME}[-._])%s$`);
const LONGEST_COMMAND = 400;

const SHELL_COMMAND = new RegExp(
  String.raw`(?<=^|[;|&(\`!)=]|\{[ \t]|\$\{\w+:?-|\b(?:if|then|else|elif|do|while|until|exec|eval|trap|command|env|nohup|xargs(?: -\w+)*)[ \t])` +
    String.raw`[ \t]*(?:\w+=[^\s$\`]*[ \t]+)*["'\\]?(?=(${NAME})(?![\w.+=/-]))`,
  "gm",
);
const SHELL_PREFIX = /(?<![\w.+$-])\w[\w.+-]{2,}(?=\$[{\w])/g;
const PERL_COMMAND = /(?<=\bqx[({/])[^\n)}]{2,400}/g;
/** The shell does these itself. */
const BUILT_INS = ["echo", "printf", "test", "true", "false", "pwd", "kill"];

export function mentionsInElf({ constants }: ElfStrings): Mentions {
  const strings = constants.split(/[^\t\n -~]+/).filter((one) => one.length > 1);
  const mentions = mentionsIn(strings.join("\n"), strings);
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
  if (!/^#!.*\b(ba|da|k|z)?sh\b/.test(source.slice(0, 100)) && !/^[ \t]*(fi|esac)$/m.test(text)) return mentions;
  const commands = new Set([...text.matchAll(SHELL_COMMAND)].map(([, name = ""]) => name));
  for (const name of BUILT_INS) commands.delete(name);
  return { ...mentions, isShell: true, commands, prefixes: [...new Set(text.match(SHELL_PREFIX))] };
}

export function librariesIn(text: string): string[] {
  return text.includes(".so") ? [...new Set(text.match(LIBRARY))] : [];
}

function mentionsIn(text: string, strings: readonly string[]): Mentions {
  const [commands, names, endings] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const prefixes = new Set<string>();
  for (const string of strings) {
    if (string.length > LONGEST_COMMAND) continue;
    const [, first, options] = FIRST_WORD.exec(string) ?? [];
    if (first !== undefined) (options ? commands : names).add(first);
    const last = string.includes(" ") ? undefined : LAST_WORD.exec(string)?.[1];
    if (last !== undefined) endings.add(last);
    const prefix = string.endsWith("%s") ? PREFIX.exec(string)?.[1] : undefined;
    if (prefix !== undefined) prefixes.add(prefix);
  }
  let words: Set<string> | undefined;
  return {
    paths: new Set(text.match(PATH)),
    libraries: new Set(librariesIn(text)),
    commands,
    names,
    endings,
    prefixes: [...prefixes],
    hasWord(name) {
      words ??= new Set(text.match(/\w(?:[\w.+-]*[\w+])?/g));
      return words.has(name) || names.has(name) || endings.has(name);
    },
  };
}
