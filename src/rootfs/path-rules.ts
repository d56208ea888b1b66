import { posix } from "node:path";
import { usageError } from "../failure.js";
import { type BytePath, fromText } from "../fileset/paths.js";

/** One `--path`. */
export interface PathRule {
  /** As it was typed, for messages. */
  readonly text: string;
  /** Absolute. */
  readonly path: BytePath;
  /** A name or a number. Owner and mode are unset where `-` was given, which leaves them as they are. */
  readonly owner?: string;
  readonly group?: string;
  readonly mode?: number;
}

/** Docker and runc refuse higher ones. */
export const MAX_ID = 2 ** 31 - 1;
const NAME_MAX = 255;

export function isUserOrGroup(word: string): boolean {
  return /^\d+$/.test(word) ? Number(word) <= MAX_ID : /^[a-z_][\w.-]{0,31}$/i.test(word);
}

/** Reads `PATH:OWNER[:GROUP]:MODE` from the right, so a path may hold colons if the group is given. */
export function parsePathRule(text: string): PathRule {
  const refuse = (problem: string): never => {
    throw usageError(`--path ${text}: ${problem}`, "Write it as /PATH:OWNER[:GROUP]:MODE, such as /data:app:0750.");
  };
  const fields = text.split(":");
  if (fields.length < 3) refuse("it needs a path, an owner and a mode");
  const mode = fields.pop() ?? "";
  const accounts = fields.splice(fields.length > 2 ? -2 : -1);
  const given = fields.join(":");
  if (!given.startsWith("/") || given.includes("\0")) refuse(`"${given}" is not an absolute path`);
  const path = fromText(posix.resolve(given));
  if (path === "/") refuse("an export has no entry for / itself");
  if (path.split("/").some((name) => name.length > NAME_MAX)) refuse(`a name in it has more than ${NAME_MAX} bytes`);
  for (const word of accounts) {
    if (word !== "-" && !isUserOrGroup(word)) refuse(`"${word}" is not the name or number of a user or group`);
  }
  if (!/^(-|0?[0-7]{3,4})$/.test(mode)) refuse(`"${mode}" is not an octal mode of three or four digits`);
  const [owner, group] = accounts.map((word) => (word === "-" ? undefined : word));
  return { text, path, owner, group, mode: mode === "-" ? undefined : Number.parseInt(mode, 8) };
}
