import { posix } from "node:path";
import { MkhereError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { type BytePath, fromText, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { isExecutable } from "../../needs/inspect.js";
import type { Rootfs } from "../../rootfs/rootfs.js";
import { suggestion } from "../../wording.js";
import type { ProcessSettings } from "./process.js";

/** The first of these on `PATH`: the program named like the target, the only one built or added, `sh`, the only one. */
export function defaultCommand(files: Rootfs, process: ProcessSettings, target: string): string[] | undefined {
  const programs = programsOf(files, process);
  const named = (name: string) => programs.find(({ path }) => nameOf(path) === fromText(name));
  const sole = (some: readonly Entry[]) =>
    new Set(some.map(({ path }) => files.resolve(path))).size === 1 ? some[0] : undefined;
  const own = programs.filter(({ origin }) => origin.kind !== "os");
  const program = named(target) ?? sole(own) ?? named("sh") ?? sole(programs);
  return program && [`/${toText(program.path)}`];
}

/** Finds a program as the container's runtime will, and returns its path. `role` names it in errors, as in "the entrypoint". */
export function checkProgram(files: Rootfs, process: ProcessSettings, word: string, role: string): BytePath {
  const name = fromText(word);
  const program = findProgram(files, process, name);
  if (program !== undefined) return program;
  if (findProgram(files, process, name, (entry) => entry !== undefined)) {
    throw new MkhereError(
      `${role} ${word} is in the export, but is not executable`,
      "Name a program, or make the file executable.",
    );
  }
  const executables = files.entries.filter(({ type, path }) => type !== "directory" && isExecutable(files.find(path)));
  const elsewhere = executables.find(({ path }) => nameOf(path) === nameOf(name));
  const known = executables.map(({ path }) => toText(name.includes("/") ? `/${path}` : nameOf(path)));
  throw new MkhereError(
    `${role} ${word} is not in the export${elsewhere && !name.includes("/") ? "'s PATH" : ""}`,
    elsewhere
      ? `Did you mean /${toText(elsewhere.path)}?`
      : suggestion(word, known, "`list` shows what the export holds; the oscommands target adds commands."),
  );
}

export function findProgram(
  files: Rootfs,
  process: ProcessSettings,
  name: BytePath,
  accepts: (entry: Entry | undefined) => boolean = isExecutable,
): BytePath | undefined {
  const directories = name.includes("/") ? [fromText(process.workdir)] : pathsIn(process, "PATH");
  const paths = name.startsWith("/") ? [name] : directories.map((directory) => posix.join(directory, name));
  return paths.find((path) => accepts(files.find(path)));
}

/** In the order of `PATH`. */
function programsOf(files: Rootfs, process: ProcessSettings): Entry[] {
  const directories = [...new Set(pathsIn(process, "PATH").map((directory) => files.resolve(directory)))];
  const rank = ({ path }: Entry) => directories.indexOf(parentOf(path));
  return files.entries
    .filter((entry) => rank(entry) >= 0 && isExecutable(files.find(entry.path)))
    .sort((a, b) => rank(a) - rank(b));
}

/** The directories in a variable such as `PATH`, as absolute paths. */
export function pathsIn({ env, workdir }: ProcessSettings, variable: string): BytePath[] {
  const value = env.find((pair) => pair.startsWith(`${variable}=`))?.slice(variable.length + 1) ?? "";
  return (value.match(/[^:]+/g) ?? []).map((directory) => fromText(posix.resolve(workdir, directory)));
}
