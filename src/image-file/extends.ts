import { realpathSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { unlessFailing, usageError } from "../failure.js";
import { isMap, merged } from "./merge.js";
import type { Located } from "./read-yaml.js";
import { rebased } from "./rebase.js";

export interface Reader {
  read(file: string): Located;
  /** Refuses an extended file's own faults, even those that are then replaced. Its paths are relative to `folder`. */
  check(image: Located, folder: string): void;
}

/** The data of an image file over that of the files which it extends. `files` ends with its own name, if it has one. */
export function withExtended(image: Located, files: readonly string[], reader: Reader): Located {
  if (!isMap(image.data) || image.data.extends === undefined) return image;
  const { extends: given, ...own } = image.data;
  const place = image.placeOf(["extends"]);
  if (typeof given !== "string" || given === "") {
    throw usageError(`${place}: extends must be the path of one image file`, "Write it like extends: base.yaml.");
  }
  const file = isAbsolute(given) ? given : join(dirname(files.at(-1) ?? "."), given);
  const real = unlessFailing(() => realpathSync(file));
  if (real === undefined) {
    throw usageError(`${place}: there is no file ${file} to extend`, "Give its path from the file that extends it.");
  }
  const start = files.findIndex((one) => realpathSync(one) === real);
  if (start >= 0) {
    const cycle = [...files.slice(start), file].join(" extends ");
    throw usageError(`${place}: the image files form a cycle: ${cycle}`, "Remove one of the extends lines.");
  }
  const base = withExtended(reader.read(file), [...files, file], reader);
  reader.check(base, dirname(file));
  const data = rebased(base.data, dirname(given), own);
  return merged({ ...base, data }, { ...image, data: own });
}
