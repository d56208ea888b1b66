import { existsSync, readFileSync } from "node:fs";
import { messageOf, usageError } from "../failure.js";
import { writeWhole } from "../home/records.js";
import { asPlainText } from "../recipe/definition/saved-text.js";
import { suggestion } from "../wording.js";
import { OPTION_LIST, type OptionName } from "./table.js";

const EXAMPLE = 'It holds an object such as {"suite": "bookworm"}, with no comments and no final comma.';

/** The values of a `mkhere.json`, by option; none if there is no such file. */
export function readConfigFile(path: string): Partial<Record<OptionName, unknown>> {
  if (!existsSync(path)) return {};
  const values = objectIn(path);
  const options = new Map(OPTION_LIST.filter(([, { inFile }]) => inFile));
  for (const [key, value] of Object.entries(values)) {
    const option = options.get(key as OptionName);
    if (!option) {
      const keys = [...options.keys()];
      throw usageError(
        `${path} has the unknown key "${key}"`,
        suggestion(key, keys, `The keys are ${keys.join(", ")}.`),
      );
    }
    const issue = option.type.schema().safeParse(value).error?.issues[0];
    if (issue?.code === "invalid_type" && issue.path.length === 0) {
      const expected = issue.expected === "array" ? "list" : issue.expected;
      throw usageError(`in ${path}, "${key}" is not a ${expected}`, EXAMPLE);
    }
  }
  return values;
}

function objectIn(path: string): object {
  let parsed: unknown;
  try {
    parsed = JSON.parse(asPlainText(readFileSync(path)).toString().trim() || "{}");
  } catch (error) {
    // Node quotes the text around a fault, which may be a password.
    const cause = messageOf(error).replace(/, (\.\.\.)?".*"(\.\.\.)? is not/s, ": it is not");
    throw usageError(`cannot read ${path}: ${cause}`, EXAMPLE);
  }
  if (typeof parsed === "object" && parsed !== null && !Array.isArray(parsed)) return parsed;
  throw usageError(`${path} does not hold an object`, EXAMPLE);
}

/** Sets one key, and keeps the others. */
export function setInConfigFile(path: string, key: OptionName, value: unknown): void {
  const values = readConfigFile(path);
  if (values[key] !== value) writeWhole(path, `${JSON.stringify({ ...values, [key]: value }, undefined, 2)}\n`);
}
