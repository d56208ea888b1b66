import { usageError } from "../../failure.js";

const MAX_ALTERNATIVES = 4096;
const NUMBERS = /^(-?\d{1,9})\.\.(-?\d{1,9})$/;
const LETTERS = /^([a-z]\.\.[a-z]|[A-Z]\.\.[A-Z])$/;

export interface BraceGroup {
  /** The positions of `{` and `}`. */
  readonly open: number;
  readonly close: number;
  readonly choices: readonly string[];
}

/** Expands `{a,b}` and `{1..3}` as Bash does, before any matching. Backslashes stay, for the matcher to read. */
export function expandBraces(glob: string): string[] {
  const expanded: string[] = [];
  const pending = [glob];
  for (let word = pending.pop(); word !== undefined; word = pending.pop()) {
    const group = firstBraceGroup(word);
    if (group === undefined) expanded.push(word);
    else {
      const before = word.slice(0, group.open);
      const after = word.slice(group.close + 1);
      pending.push(...group.choices.map((choice) => before + choice + after).reverse());
    }
    checkCount(expanded.length + pending.length, glob);
  }
  return expanded;
}

/** Braces that are unbalanced, or hold neither a comma nor a range, are plain characters. */
export function firstBraceGroup(word: string, from = 0): BraceGroup | undefined {
  /** For each unclosed `{`: its position, then those of its commas. */
  const unclosed: [open: number, ...commas: number[]][] = [];
  let first: BraceGroup | undefined;
  for (let at = from; at < word.length; at++) {
    if (word[at] === "\\") at++;
    else if (word[at] === "{") unclosed.push([at]);
    else if (word[at] === ",") unclosed.at(-1)?.push(at);
    else if (word[at] === "}") {
      const marks = unclosed.pop();
      if (marks === undefined || (first && first.open < marks[0])) continue;
      const parts = marks.map((mark, index) => word.slice(mark + 1, marks[index + 1] ?? at));
      const choices = parts.length > 1 ? parts : expandRange(parts[0] ?? "");
      if (choices) first = { open: marks[0], close: at, choices };
    }
  }
  return first;
}

function expandRange(text: string): string[] | undefined {
  if (LETTERS.test(text)) return count(text.charCodeAt(0), text.charCodeAt(3)).map((code) => String.fromCharCode(code));
  const [, from, to] = NUMBERS.exec(text) ?? [];
  if (from === undefined || to === undefined) return undefined;
  checkCount(Math.abs(Number(to) - Number(from)), `{${text}}`);
  const width = /^0\d/.test(from) || /^0\d/.test(to) ? Math.max(from.length, to.length) : 0;
  return count(Number(from), Number(to)).map((number) => String(number).padStart(width, "0"));
}

function count(from: number, to: number): number[] {
  return Array.from({ length: Math.abs(to - from) + 1 }, (_, step) => from + step * Math.sign(to - from));
}

function checkCount(alternatives: number, glob: string): void {
  if (alternatives <= MAX_ALTERNATIVES) return;
  throw usageError(
    `the glob ${glob.slice(0, 80)} is too complex`,
    `Its braces can stand for ${MAX_ALTERNATIVES} alternatives. Use * or [...] in place of some.`,
  );
}
