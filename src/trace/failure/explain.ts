import { runForFile } from "../../engine/run.js";
import { encode } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import type { ExportJob } from "../../export/job.js";
import { MkhereError } from "../../failure.js";
import { subtreeGlobs } from "../../fileset/glob.js";
import { fromText } from "../../fileset/paths.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import { argumentsOf } from "../../oci/container/container.js";
import { type Failure, newTryName } from "../../oci/try.js";
import type { Reporter } from "../../reporter.js";
import type { BuildRoot } from "../../root/root.js";
import { haveProgramIfOnline } from "../../root/tools.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { ProcessTree } from "../log/processes.js";
import { LOG, STRACE, straceCommand, tracerEntries } from "../strace.js";
import { AS_FLAGS, AS_KEYS, adviceFor, adviceToInstall } from "./advice.js";
import { missedFiles } from "./missed.js";
import { uninstalledFiles } from "./uninstalled.js";

export interface ExplainContext {
  readonly job: ExportJob;
  readonly root: BuildRoot;
  readonly exclude: readonly string[];
  readonly forImageFile: boolean;
  /** One whose warnings do not throw, since the status must stay the command's. */
  readonly reporter: Reporter;
}

const MOST_SECONDS = { native: 10, emulated: 30 };

/** Repeats a failed command under strace, and warns of the files that it missed. Says nothing if there are none. */
export async function explainFailure(failure: Failure, context: ExplainContext): Promise<void> {
  const { job, root, exclude, reporter } = context;
  const withoutIndex = (error: unknown): [] => {
    if (!(error instanceof MkhereError) || job.signal.aborted) throw error;
    reporter.note(`cannot look in Debian's file index: ${error.message.split("\n")[0]}`);
    return [];
  };
  try {
    const tree = await repeat(failure, context);
    if (tree === undefined) return;
    const files = new Rootfs({ ...job, entries: failure.plan.entries });
    const isExported = (path: string) => files.resolve(path) === "" || files.find(path) !== undefined;
    const run = { executions: tree.executions, output: failure.output, isExported };
    const missed = await missedFiles(run, root.tree);
    const terms = context.forImageFile ? AS_KEYS : AS_FLAGS;
    const isOnline = !root.workspace.settings.offline && root.workspace.settings.network !== "none";
    const isExplained = missed.some(({ isNamed }) => isNamed);
    const uninstalled = isOnline && !isExplained ? await uninstalledFiles(run, root.os).catch(withoutIndex) : [];
    if (uninstalled.length > 0) {
      const heading = "the command wanted files of packages that the build root does not have:";
      reporter.warn(
        [heading, ...adviceToInstall(uninstalled, terms)].join("\n    "),
        "They are in Debian's file index.",
      );
      return;
    }
    const excludes = subtreeGlobs(exclude, await MergedUsr.of(root.tree.files));
    const lines = await adviceFor(missed, root.tree, excludes, terms);
    if (lines.length === 0) return;
    // A sample run must end, and a service's command does not.
    const sample = failure.beside
      ? "add a sample run under trace that starts the service, asks it and ends it."
      : terms.trace(argumentsOf(failure.plan.process));
    reporter.warn(
      ["the command looked for files that the export lacks and the build root has:", ...lines].join("\n    "),
      `The likeliest cause is first. To add just the files that it uses, ${sample}`,
    );
  } catch (error) {
    job.signal.throwIfAborted();
    if (!(error instanceof MkhereError)) throw error;
    reporter.note(`cannot look for files that the command missed: ${error.message.split("\n")[0]}`);
  }
}

async function repeat(
  { image, plan, seconds, beside }: Failure,
  { job, root }: ExplainContext,
): Promise<ProcessTree | undefined> {
  const { workspace, place } = root;
  const strace = await haveProgramIfOnline(root.root, STRACE);
  if (strace === undefined) return undefined;
  const most = place.arch === (await workspace.engineArch()) ? MOST_SECONDS.native : MOST_SECONDS.emulated;
  const run = {
    name: newTryName(),
    image,
    arch: place.arch,
    // With -D the command is process 1, as it was the first time, so the container ends when it does.
    command: [...straceCommand("plain", { detached: true }), ...argumentsOf(plan.process)],
    files: encode({ ...job, entries: tracerEntries(strace) }, tar),
    seconds: Math.min(most, 3 + 2 * seconds),
    result: LOG,
    beside: beside?.name,
    until: beside?.provoke,
  };
  return ProcessTree.read(runForFile(await workspace.engine(), run, job.signal), fromText(plan.process.workdir));
}
