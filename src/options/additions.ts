// The values of `--add`.

import { resolve } from "node:path";
import * as z from "zod/mini";
import { type Addition, additionOf } from "../contents/addition.js";
import { isUserOrGroup } from "../rootfs/path-rules.js";
import { closedObject, matching, octalMode, satisfying, scalar } from "./schemas.js";
import type { ValueType } from "./value-types.js";

type Additions = readonly (string | Addition)[];

function isOwner(text: string): boolean {
  const words = text.split(":");
  return words.length <= 2 && words.every(isUserOrGroup);
}

function schema() {
  const addition = closedObject({
    from: matching(/./, "Give a file or a folder."),
    to: z.optional(matching(/^\/[^\0]*$/, "Give an absolute path in the container, such as /app.")),
    owner: z.optional(satisfying(isOwner, "Give USER or USER:GROUP, each a name or a number.")),
    mode: z.optional(octalMode()),
  });
  return z.array(z.union([scalar(), addition]));
}

export const ADDITIONS = {
  schema: (): z.ZodMiniType<Additions> => schema(),
  fileSchema: schema,
  relativeTo: (folder: string, items: Additions) =>
    items.map((item) => {
      const { from, ...rest } = additionOf(item, folder);
      return Object.keys(rest).length === 0 ? resolve(folder, from) : { from: resolve(folder, from), ...rest };
    }),
  placeholder: "dir|from:/to",
  repeats: true,
  remedy: 'It is a list of strings, or of objects with "from", "to", "owner" and "mode".',
} satisfies ValueType<Additions>;
