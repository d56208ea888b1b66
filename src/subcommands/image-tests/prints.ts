import type { Pattern } from "../../image-file/tests.js";

/** How much of an output or an answer a pattern is looked for in. */
export const MOST_SEARCHED = 16 * 1024 * 1024;

/** Undefined if one of the outputs matches; else the remedy. */
export function mismatchOf(
  pattern: Pattern | undefined,
  outputs: readonly Buffer[],
  key = "prints",
): string | undefined {
  const texts = outputs.map(String);
  if (!pattern || texts.some((text) => pattern.expression.test(text))) return undefined;
  if (texts.some((text) => text.includes(pattern.text)))
    return `That very text is there, but ${key} is a regular expression: put \\ before signs such as ( + and ?.`;
  const isCut = outputs.some(({ length }) => length >= MOST_SEARCHED);
  return `${key} is a regular expression, and case counts.${isCut ? " Only the first 16 MiB were searched." : ""}`;
}
