// Finds the packages of files that a failed command wanted, and that the build root lacks too.

import { type BytePath, fromText, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { OsRoot } from "../../os/os-target.js";
import { kindOf } from "../../os/programs/file-kinds.js";
import { type FailedRun, hasWord, notFoundElsewhere } from "./missed.js";

export interface Uninstalled {
  readonly path: BytePath;
  readonly packages: readonly string[];
}

/** The end of a path to look for in the index, and a test for the whole paths that have it. */
interface Question {
  readonly ending: BytePath;
  fits(path: BytePath): boolean;
}

const PACKAGED_PLACE = /^\/(usr\/(?!local\/)|s?bin\/|lib\/)/;
const MISSING_MODULE = /(?<=No module named ')[\w.]+/g;
/** Each makes the search of the index slower, and the first are the likeliest. */
const MOST_QUESTIONS = 20;

/** The index is a large download, so it is asked only about what the output names. */
export async function uninstalledFiles(run: FailedRun, root: OsRoot): Promise<Uninstalled[]> {
  const questions = [...(await namedFiles(run, root)), ...pythonModules(run)].slice(0, MOST_QUESTIONS);
  if (questions.length === 0) return [];
  // The index always has the commands.
  const endings = questions.map(({ ending }) => ending).filter((ending) => kindOf(ending) !== "command");
  const index = await root.fileIndex([...new Set(endings)].map(toText));
  const found: Uninstalled[] = [];
  for (const [text, packages] of index) {
    const path = fromText(text);
    const isWanted = questions.some(({ ending, fits }) => path.endsWith(ending) && fits(path));
    if (isWanted && !(await resolvePath(root.files, path))) found.push({ path, packages });
  }
  return found;
}

async function namedFiles({ executions, output, isExported }: FailedRun, root: OsRoot): Promise<Question[]> {
  const questions = new Map<BytePath, Question>();
  for (const run of executions.toReversed()) {
    const used = [...run.found.values()].map(({ path }) => path);
    const usedNames = new Set(used.map(nameOf));
    for (const { path } of notFoundElsewhere(run)) {
      const name = nameOf(path);
      if (usedNames.has(name) || isExported(path)) continue;
      const [, stem = "", extension = ""] = /^(.+)(\.[a-z]+)$/.exec(name) ?? [];
      if (PACKAGED_PLACE.test(path) && hasWord(output, name)) {
        // A package may list a file of /usr/bin as one of /bin.
        const ending = path.replace(/^\/usr(?=\/(s?bin|lib)\/)/, "");
        const fits = (one: BytePath): boolean => one === ending || one === `/usr${ending}`;
        if (!(await resolvePath(root.files, path))) questions.set(ending, { ending, fits });
      } else if (stem !== "" && !run.succeeded && hasWord(output, stem)) {
        // A module's package may bring a directory of its own, beside those of the modules that were loaded.
        const homes = new Set(used.filter((one) => one.endsWith(extension) && PACKAGED_PLACE.test(one)).map(homeOf));
        const ending = `/${name}`;
        if (homes.size > 0) questions.set(ending, { ending, fits: (one) => homes.has(homeOf(one)) });
      }
    }
  }
  return [...questions.values()];
}

/** Python lists a directory instead of trying names in it. */
function pythonModules({ executions, output }: FailedRun): Question[] {
  const accesses = executions.flatMap(({ found, missed }) => [...found.values(), ...missed.values()]);
  const searched = new Set(accesses.map(({ path }) => path));
  const modules = (output.match(MISSING_MODULE) ?? []).map((name) => name.replaceAll(".", "/"));
  return modules
    .flatMap((module) => [`/${module}.py`, `/${module}/__init__.py`])
    .map((ending) => ({ ending, fits: (path) => searched.has(path.slice(0, -ending.length)) }));
}

/** Such as `/usr/lib/erlang`. */
function homeOf(path: BytePath): BytePath {
  return /^\/usr\/[^/]+(\/[^/]+-linux-[^/]+)?\/[^/]+(?=\/)/.exec(path)?.[0] ?? parentOf(path);
}
