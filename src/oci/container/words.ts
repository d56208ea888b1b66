import { split } from "shlex";
import { messageOf, usageError } from "../../failure.js";

/** What can only be meant for a shell. Inside a word, as in a URL, the same signs can be text. */
const OPERATOR = /&&|\|\||(?<!\S)(\d?[<>]+|[|&])|;(?=\s+\S)|`|\$[\w({]+/;

function refuseShellSyntax(option: string, text: string, syntax: RegExp): void {
  const unquoted = text.trim().replace(/\\.|'[^']*'|"(\\.|[^"\\])*"/gs, "'");
  const [found] = syntax.exec(unquoted) ?? [];
  if (found === undefined) return;
  throw usageError(
    `${option} has ${found === "\n" ? "several lines" : found}, but no shell reads it: it is only split into words`,
    `Write it as ${JSON.stringify(["sh", "-c", text.trim()])}, and export sh. If it is meant as an argument, put it in quotes.`,
  );
}

/** No shell is involved: a command line is only split into words. */
export function wordsOf(option: string, text: string, shellSyntax = OPERATOR): string[] {
  const remedy = `Write it as ${option} 'program "an argument"' or ${option} '["program", "an argument"]'.`;
  let words: unknown[];
  try {
    words = text.trimStart().startsWith("[") ? JSON.parse(text) : split(text);
  } catch (error) {
    throw usageError(`cannot read ${option} ${text}: ${messageOf(error)}`, remedy);
  }
  if (!text.trimStart().startsWith("[")) refuseShellSyntax(option, text, shellSyntax);
  if (words.length === 0) throw usageError(`${option} is empty`, remedy);
  if (words.every((word): word is string => typeof word === "string" && !word.includes("\0"))) return words;
  throw usageError(`${option} ${text} holds something that is not a plain string`, remedy);
}
