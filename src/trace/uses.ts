import type { FileReader } from "../fileset/file-tree.js";
import type { BytePath } from "../fileset/paths.js";
import type { AvailableFiles } from "../needs/available-files.js";
import { parseShebang } from "../needs/shebang.js";
import type { FileAccess, ProcessTree, ProgramRun } from "./log/processes.js";
import { RunPaths } from "./paths.js";

/** A file that a program of the export, or a child of one, used. */
export interface FileUse extends FileAccess {
  /** The program, by its path in an archive. */
  readonly by: BytePath;
}

/** All that is kept of a sample run. Ready for JSON. */
export interface Usage {
  readonly uses: readonly FileUse[];
  /** The symbolic links that the run made, and their targets. */
  readonly links: readonly (readonly [BytePath, BytePath])[];
}

/** trace-run.pl and the text's shell are the first programs. They add nothing, even if the export has them. */
const OWN_PROGRAMS = 2;

/** Keeps what the export's programs and their children did. `isComplete` is false if some of that was hidden. */
export async function usageOf(
  tree: ProcessTree,
  available: AvailableFiles,
  container: FileReader,
): Promise<{ usage: Usage; isComplete: boolean }> {
  const paths = await RunPaths.of(available, tree.links);
  const counted = new Set<ProgramRun | undefined>();
  const written = new Set<BytePath>();
  const uses = new Map<string, FileUse>();
  const add = (use: FileUse): void => {
    if (!uses.has(`${use.action} ${use.path}`)) uses.set(`${use.action} ${use.path}`, use);
  };
  const isExported = async (path: BytePath) => available.selected.has((await paths.realPath(path)).slice(1));
  let isComplete = true;

  for (const execution of tree.executions.slice(OWN_PROGRAMS)) {
    const started = execution.program;
    // A command such as runuser is hidden by the time it starts a program, which may be one of the export's.
    isComplete &&= started !== undefined;
    if (started === undefined) continue;
    const program = await paths.realPath(started);
    const wasMade = !(await paths.reach(program))?.existed;
    // The kernel opens a script's interpreter itself. For any other script, the detectors find it.
    const interpreter = wasMade ? parseShebang(await container.read(program, 0, 256))?.interpreter : undefined;
    // A program that the export's compiler or installer wrote is run with the export's libraries.
    const isOwn = (await isExported(program)) || (wasMade && written.has(program));
    if (!(isOwn || counted.has(execution.parent) || (interpreter && (await isExported(interpreter))))) continue;
    counted.add(execution);
    isComplete &&= !execution.unreadable;
    const by = program.slice(1);
    const starter = (counted.has(execution.parent) && execution.parent?.program) || program;
    add({ action: "run", path: started, by: (await paths.realPath(starter)).slice(1) });
    if (interpreter?.startsWith("/")) add({ action: "run", path: interpreter, by });
    for (const access of execution.found.values()) {
      add({ ...access, by });
      if (access.action === "write") written.add(await paths.realPath(access.path));
    }
  }
  return { usage: { uses: [...uses.values()], links: [...tree.links] }, isComplete };
}
