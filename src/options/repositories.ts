// The options that choose apt's sources.

import { resolve } from "node:path";
import * as z from "zod/mini";
import type { Repository } from "../debian/spec.js";
import { unlessFailing } from "../failure.js";
import { closedObject, trueOrFalse } from "./schemas.js";
import type { ValueType } from "./value-types.js";

const COMPONENT = "Give a component's name, such as non-free-firmware.";
const URL_REMEDY = '"url" is an http or https address, in whose login any of / ? # @ is written as %XX.';
const TRUST = 'Give "key", a file with its public key, or "trusted": true to check no signature.';

const components = () => z.array(z.string().check(z.regex(/^\w[\w./+-]*$/, COMPONENT)));

export const COMPONENTS = {
  schema: (): z.ZodMiniType<readonly string[]> => components(),
  placeholder: "name",
  remedy: `It is a list. ${COMPONENT}`,
} satisfies ValueType<readonly string[]>;

function repositories(): z.ZodMiniType<readonly Repository[]> {
  return z.array(
    closedObject({
      url: z.string().check(z.refine(isPlainUrl, URL_REMEDY)),
      suite: z
        .string()
        .check(z.regex(/^[\w./+~-]+$/, '"suite" is a name such as trixie, or ./ for a flat repository.')),
      components: z.optional(components()),
      key: z.optional(z.string()),
      trusted: z.optional(trueOrFalse()),
    }).check(
      z.refine(({ key, trusted }) => key !== undefined || trusted === true, TRUST),
      z.refine((one) => !one.suite.endsWith("/") || !one.components?.length, "A flat repository has no components."),
    ),
  );
}

export const REPOSITORIES = {
  schema: repositories,
  relativeTo: (folder: string, list: readonly Repository[]) =>
    list.map((one) => (one.key === undefined ? one : { ...one, key: resolve(folder, one.key) })),
  problem: problemOf,
  remedy: 'It is a list of objects with "url", "suite", "components", and "key" or "trusted".',
} satisfies ValueType<readonly Repository[]>;

/** Never shows the value, since a URL can hold a password. */
function problemOf(shown: string): string {
  const value = unlessFailing(() => JSON.parse(shown)) ?? shown;
  const { path = [], code, message } = repositories().safeParse(value).error?.issues[0] ?? {};
  const [index, key] = path;
  const where = typeof index === "number" ? `repository ${index + 1}` : '"repositories"';
  if (code === "unrecognized_keys") return `${where} has an unknown key`;
  if (code !== "invalid_type") return `${where} is wrong: ${message}`;
  const what = key ? `"${String(key)}" of ${where}` : where;
  return `${what} is missing or of the wrong type`;
}

function isPlainUrl(text: string): boolean {
  // After a stray / in a password, the rest of it would pass for the path.
  return /^https?:\/\/([^\s/?#]*@)?[^\s/?#@]+(\/[^\s?#@]*)?$/i.test(text) && URL.canParse(text);
}
