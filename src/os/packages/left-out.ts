import { MkhereError } from "../../failure.js";
import { suggestion } from "../../wording.js";
import { readInstalled } from "../dpkg/database.js";
import { parsePackageWord } from "../dpkg/package-word.js";
import type { OsRoot } from "../os-target.js";

/** Leaving out a package that is not installed is fine, but a misspelt name would silently leave it in. */
export async function checkLeftOut(target: string, leftOut: readonly string[], root: OsRoot): Promise<void> {
  if (leftOut.length === 0) return;
  const names = (await readInstalled(root.files)).map(({ name }) => name);
  const absent = leftOut.map((word) => parsePackageWord(word)?.name ?? word).filter((name) => !names.includes(name));
  let unknown: string | undefined;
  for (const name of absent) if (!(await isAvailable(root, name))) unknown ??= name;
  if (unknown === undefined) return;
  throw new MkhereError(
    `${target}: there is no package ${unknown} to leave out`,
    suggestion(unknown, names, "The subcommand `why` shows the packages of an export."),
  );
}

export async function isAvailable(root: OsRoot, name: string): Promise<boolean> {
  const ask = async (): Promise<string[]> => (await root.availablePackages()).filter((one) => one === name);
  return (await root.recall(`whether there is a package ${name}`, ask)).length > 0;
}

/** Whether `NAME-` undoes a word that names the same package, in any version. */
export function isLeftOut(word: string, leftOut: readonly string[]): boolean {
  const withoutVersion = (one: string): string => one.replace(/=.*/, "");
  return leftOut.some((one) => withoutVersion(one) === withoutVersion(word));
}
