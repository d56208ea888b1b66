// The values of --build-arg and --secret.

import { usageError } from "../../failure.js";

const NAME = /^[A-Za-z_]\w*$/;
/** mkhere or Bash would overwrite these, or be misled by them. */
const RESERVED =
  /^(_?MKHERE_|_mkhere|DIR_(FETCH|SRC|GIT|BUILD|TREE)|BASH|(SHELLOPTS|E?UID|PPID|IFS|SOURCE_(SUB)?DIR)$)/;

export function checkVariableName(name: string, kind: "build argument" | "secret"): void {
  if (kind === "secret" && name.includes("=")) {
    throw usageError(
      `the secret ${name.replace(/=.*/s, "")} is given with a value`,
      "Give only its name, and set a variable of that name: other users can read a command line.",
    );
  }
  if (!NAME.test(name)) throw usageError(`"${name}" cannot be the name of a ${kind}`, "Use letters, digits and _.");
  if (RESERVED.test(name)) throw usageError(`${name} cannot be a ${kind}: mkhere sets it`, "Choose another name.");
}

/** Takes `NAME=VALUE`, or `NAME` for the caller's variable. A later one wins. */
export function argumentsOf(words: readonly string[], env: NodeJS.ProcessEnv): Record<string, string> {
  const given = new Map<string, string | undefined>();
  for (const word of words) {
    const [, name = "", value] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    checkVariableName(name, "build argument");
    given.set(name, value ?? env[name]);
  }
  const values: Record<string, string> = {};
  for (const [name, value] of given) {
    if (value === undefined) {
      throw usageError(
        `the build argument ${name} has no value`,
        `Set the variable ${name}, or pass --build-arg ${name}=VALUE.`,
      );
    }
    values[name] = value;
  }
  return values;
}

/** images/programs/hook.sh gives them their own names, so that none reaches the programs that start a hook. */
export function asHookVariables(args: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(args).map(([name, value]) => [`MKHERE_ARG_${name}`, value]));
}
