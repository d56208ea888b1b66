import { type BytePath, nameOf } from "../fileset/paths.js";

export interface Shebang {
  readonly interpreter: BytePath;
  /** The command that `env` runs, if `env` is the interpreter. */
  readonly command?: BytePath;
}

/** Linux reads no more of a script's first line. */
const LINE_BYTES = 256;
const ENV_OPTIONS_WITH_VALUE = /^(-[iv]*[uCa]|--unset|--chdir|--argv0)$/;

/** As in Linux, only spaces and tabs separate words: a carriage return belongs to the name before it. */
export function parseShebang(head: Buffer): Shebang | undefined {
  const line = /^#!([^\n\0]*)/.exec(head.toString("latin1", 0, LINE_BYTES))?.[1];
  const [interpreter, ...words] = line?.match(/[^ \t]+/g) ?? [];
  if (interpreter === undefined) return undefined;
  return { interpreter, command: nameOf(interpreter) === "env" ? commandOfEnv(words) : undefined };
}

function commandOfEnv(words: readonly BytePath[]): BytePath | undefined {
  for (let at = 0; at < words.length; at++) {
    const word = (words[at] ?? "").replace(/^(-[iv]*S|--split-string=)/, "").replace(/^(["'])(.*)\1$/, "$2");
    if (ENV_OPTIONS_WITH_VALUE.test(word)) at++;
    else if (word !== "" && !word.startsWith("-") && !word.includes("=")) return word;
  }
  return undefined;
}
