import { join, quote } from "shlex";
import { COMMAND_PATH } from "../../fileset/container-paths.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileTree } from "../../fileset/file-tree.js";
import type { PathTest } from "../../fileset/glob.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { entryOf } from "../../fileset/resolve.js";
import { isExecutable } from "../../needs/inspect.js";
import { withPackages } from "../../os/packages/attribution.js";
import { kindOf } from "../../os/programs/file-kinds.js";
import { languageOfModule } from "../../os/programs/languages.js";
import { counted, someOf } from "../../wording.js";
import type { Missed } from "./missed.js";
import type { Uninstalled } from "./uninstalled.js";

const MOST_LINES = 8;
const MOST_EXAMINED = 200;

/** How advice is followed on a command line. */
export const AS_FLAGS = {
  programs: "osprograms",
  files: "osfiles",
  exclude: "--exclude",
  path: (path: string, { uid, gid, mode }: Entry) => `--path ${quote(`${path}:${uid}:${gid}:${mode.toString(8)}`)}`,
  trace: (command: readonly string[]) => `pass --trace ${traceText(command)}`,
};
export type Terms = typeof AS_FLAGS;

/** The same in an image file. */
export const AS_KEYS: Terms = {
  programs: "programs",
  files: "files",
  exclude: "`exclude`",
  path: (path, { uid, gid, mode }) =>
    `paths: {${JSON.stringify(path)}: {owner: ${uid}, group: ${gid}, mode: ${mode.toString(8)}}}`,
  trace: (command) => `add trace: [${JSON.stringify(join([...command]))}]`,
};

/** One line for each word to add, with the files that it brings and their package. */
export async function adviceFor(
  missed: readonly Missed[],
  root: FileTree,
  excludes: PathTest,
  terms: Terms,
): Promise<string[]> {
  const candidates = missed.slice(0, MOST_EXAMINED);
  const samples = await Promise.all(candidates.map((one) => fileStandingFor(one, root)));
  const attributed = await withPackages(
    samples.map((sample, at) => sample ?? (candidates[at] as Missed).entry),
    root,
  );
  const groups = new Map<string, string[]>();
  for (const [at, one] of candidates.entries()) {
    const origin = attributed[at]?.origin;
    const owner = origin?.kind === "os" ? origin.package?.name : undefined;
    // A directory that is empty, or that all packages share, is only a place to search.
    if (one.entry.type === "directory" && !one.forWriting && samples[at] === undefined) continue;
    const isExcluded = excludes(one.entry.path) || excludes(one.path.slice(1));
    const remedy = isExcluded ? `${terms.exclude} leaves it out` : `add ${wordFor(one, owner, terms)}`;
    remembered(groups, `${owner === undefined ? "" : ` (${owner})`}: ${remedy}`, () => []).push(toText(one.path));
  }
  const lines = [...groups].map(([remedy, paths]) => someOf(paths, 3) + remedy);
  const more = lines.length - MOST_LINES;
  return more > 0 ? [...lines.slice(0, MOST_LINES), `and files of ${counted(more, "more package")}`] : lines;
}

/** One line for each file that only Debian's index knows. */
export function adviceToInstall(files: readonly Uninstalled[], terms: Terms): string[] {
  return files.slice(0, MOST_LINES).map(({ path, packages }) => {
    const choice = packages.map((name) => `+${name}`).join(" or ");
    const name = toText(nameOf(path));
    const command = packages.length === 1 ? name : `${name}, with ${choice},`;
    const words = kindOf(path) === "command" ? command : choice;
    return `${toText(path)} (${packages.join(", ")}): add ${words} to ${terms.programs}`;
  });
}

/** A command as the value of `--trace`, quoted for the user's shell. */
function traceText(words: readonly string[]): string {
  const text = join([...words]);
  return text.includes("'") && !/["$`\\!]/.test(text) ? `"${text}"` : quote(text);
}

function wordFor({ path, entry, forWriting }: Missed, owner: string | undefined, terms: Terms): string {
  if (forWriting) return terms.path(toText(path), entry);
  if (COMMAND_PATH.includes(parentOf(path))) return `${toText(nameOf(path))} to ${terms.programs}`;
  // The index of converters is no use without them, nor one file of a locale without the others.
  const whole = /^.*\/(gconv|lib\/locale\/[^/]+)(?=\/)/.exec(path)?.[0];
  if (whole !== undefined) return `${toText(whole)} to ${terms.files}`;
  // A +PACKAGE brings neither headers nor libraries, for example.
  if (owner === undefined || !["run time", "spare"].includes(kindOf(`/${entry.path}`)))
    return `${toText(path)} to ${terms.files}`;
  // Nor does it bring a program that nothing calls.
  if (isExecutable(entry) && !entry.path.includes(".so") && !languageOfModule(`/${entry.path}`)) {
    return `${toText(path)} to ${terms.programs}`;
  }
  return `+${owner} to ${terms.programs}`;
}

/** dpkg gives a directory to many packages, so one of its files stands for it. */
async function fileStandingFor({ entry, forWriting }: Missed, root: FileTree): Promise<Entry | undefined> {
  if (entry.type !== "directory" || forWriting || isShared(entry.path)) return undefined;
  const files = [...(await root.files.walk(`/${entry.path}`))].filter(
    ([path, { type }]) => type !== "directory" && !path.includes("__pycache__"),
  );
  const [path, metadata] = files[Math.floor(files.length / 2)] ?? [];
  return metadata && entryOf(root, `/${entry.path}/${path}`, metadata, entry.reason);
}

function isShared(path: BytePath): boolean {
  return /^([^/]+|(usr|var)\/[^/]+|usr\/lib\/[^/]+-linux-[^/]+|.*\/(dist|site)-packages)$/.test(path);
}
