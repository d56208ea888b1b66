// The key `test`.

import * as z from "zod/mini";
import { messageOf, usageError } from "../failure.js";
import { parseLoopbackUrl } from "../oci/container/loopback-url.js";
import { wordsOf } from "../oci/container/words.js";
import { OPTIONS } from "../options/table.js";
import { COMMAND_LINE, closedObject, parseValue, scalar } from "../options/value-types.js";

export interface Pattern {
  /** As it was typed. */
  readonly text: string;
  readonly expression: RegExp;
}

export interface CommandTest {
  readonly kind: "run";
  readonly command: readonly string[];
  readonly prints?: Pattern;
}

export interface ServiceTest {
  readonly kind: "http";
  readonly url: URL;
  readonly prints?: Pattern;
  readonly seconds?: number;
}

/** Its `kind` is the key of its map that says what to do. */
export type ImageTest = CommandTest | ServiceTest;

export function testSchema() {
  const [command, text] = [COMMAND_LINE.fileSchema(), z.optional(scalar())];
  return z.union([command, closedObject({ run: z.optional(command), http: text, prints: text, timeout: text })]);
}

export function testOf(given: z.output<ReturnType<typeof testSchema>>): ImageTest {
  if (typeof given === "string") return { kind: "run", command: commandOf(given) };
  const { run, http, timeout } = given;
  const prints = given.prints === undefined ? undefined : patternOf(given.prints);
  if (http !== undefined && run === undefined) {
    const seconds = parseValue(OPTIONS.timeout.type, timeout?.replace(/(?<=\d)s$/, ""), "the timeout in seconds");
    return { kind: "http", url: parseLoopbackUrl("test", http), prints, seconds };
  }
  if (run === undefined || http !== undefined) {
    const problem = run === undefined ? "does not say what to do" : "has both run and http";
    throw usageError(`the test ${problem}`, "Give it either run: COMMAND or http: URL.");
  }
  if (timeout !== undefined) throw usageError("only an http test has a timeout", "Remove it.");
  return { kind: "run", command: commandOf(run), prints };
}

/** Stricter than `cmd`: a test whose operator became an argument could not fail, and nobody would notice. */
function commandOf(command: string): string[] {
  if (/^https?:\/\//i.test(command)) throw usageError(`${command} is no command`, `Write { http: "${command}" }.`);
  const words = wordsOf("test", command, /[|&;<>]+|[`\n]|\$[\w({]+/);
  const operator = command.startsWith("[") && words.find((word) => ["&&", "||", "|"].includes(word));
  if (!operator) return words;
  throw usageError(`test has ${operator}, but no shell reads it`, "Write it as [sh, -c, TEXT], and export sh.");
}

function patternOf(text: string): Pattern {
  if (text === "") throw usageError("prints is empty, so it would match anything", "Give a pattern, or remove it.");
  try {
    return { text, expression: new RegExp(text, "m") };
  } catch (error) {
    throw usageError(`cannot read prints: ${messageOf(error)}`, "Put \\ before a sign that stands for itself.");
  }
}
