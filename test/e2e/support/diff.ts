import { beforeAll } from "vitest";
import { mkhere, scratch, writeFiles } from "./mkhere";

export const OLD = ["oscommands", "--flavour", "true", "--add", "old"];
export const NEW = ["oscommands", "--flavour", "true gzip", "--add", "new"];

/** A folder with the files of both exports. Before the tests, it gets the old one as `old.tar`. */
export function twoExports() {
  const cwd = writeFiles(scratch("diff"), { "old/same": "1", "old/edited": "1", "old/gone": "1" });
  writeFiles(cwd, { "new/same": "1", "new/edited": "2" });
  beforeAll(() => mkhere([...OLD, "oci", "-o", "old.tar"], { cwd }));
  const diff = (words, against, ...more) =>
    mkhere([...words, "diff", "--against", against, ...more], { cwd, reject: false });
  return { cwd, diff };
}
