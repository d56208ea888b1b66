// The key `test`.

import * as z from "zod/mini";
import { messageOf, usageError } from "../failure.js";
import { parseLoopbackUrl } from "../oci/container/loopback-url.js";
import { wordsOf } from "../oci/container/words.js";
import { closedObject, scalar } from "../options/schemas.js";
import { OPTIONS } from "../options/table.js";
import { COMMAND_LINE, parseValue } from "../options/value-types.js";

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

export interface BootTest {
  readonly kind: "boot";
  /** What the console must show. */
  readonly prints: Pattern;
  readonly seconds?: number;
}

/** Its `kind` is the key of its map that says what to do. */
export type ImageTest = CommandTest | ServiceTest | BootTest;

export function testSchema() {
  const command = COMMAND_LINE.fileSchema();
  const text = z.optional(scalar());
  return z.union([
    command,
    closedObject({ run: z.optional(command), http: text, boot: text, prints: text, timeout: text }),
  ]);
}

export function testOf(given: z.output<ReturnType<typeof testSchema>>): ImageTest {
  if (typeof given === "string") return { kind: "run", command: commandOf(given) };
  const { run = "", http, boot, timeout } = given;
  const [kind, other] = (["run", "http", "boot"] as const).filter((key) => given[key] !== undefined);
  if (kind === undefined || other !== undefined) {
    const problem = kind === undefined ? "does not say what to do" : `has both ${kind} and ${other}`;
    throw usageError(`the test ${problem}`, "Give it one of run: COMMAND, http: URL and boot: PATTERN.");
  }
  const prints = given.prints === undefined ? undefined : patternOf("prints", given.prints);
  const seconds = parseValue(OPTIONS.timeout.type, timeout?.replace(/(?<=\d)s$/, ""), "the timeout in seconds");
  if (http !== undefined) return { kind: "http", url: parseLoopbackUrl("test", http), prints, seconds };
  if (boot !== undefined) {
    if (prints) throw usageError("a boot test has no prints", "Give the pattern as boot: PATTERN.");
    return { kind: "boot", prints: patternOf("boot", boot), seconds };
  }
  if (timeout !== undefined) throw usageError("only an http test or a boot test has a timeout", "Remove it.");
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

function patternOf(key: string, text: string): Pattern {
  if (text === "") throw usageError(`${key} is empty, so it would match anything`, "Give a pattern, or remove it.");
  try {
    return { text, expression: new RegExp(text, "m") };
  } catch (error) {
    throw usageError(`cannot read ${key}: ${messageOf(error)}`, "Put \\ before a sign that stands for itself.");
  }
}
