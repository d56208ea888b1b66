import { programText } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import type { Transcript } from "../container/transcript.js";
import { encode } from "../export/formats/encode.js";
import { tar } from "../export/formats/tar.js";
import type { ExportJob } from "../export/job.js";
import { MkhereError, usageError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import type { FileReader } from "../fileset/file-tree.js";
import { type BytePath, fromText, toBuffer } from "../fileset/paths.js";
import type { ProcessSettings } from "../oci/container/process.js";
import { during } from "../reporter.js";
import { withCopyOfRoot } from "../root/copy/copy.js";
import type { RootListing } from "../root/copy/listing.js";
import { type BuildRoot, traitsOf } from "../root/root.js";
import { haveProgram } from "../root/tools.js";
import { INSTALL_FIRST } from "../wording.js";
import { ProcessTree } from "./log/processes.js";
import type { SampleFiles } from "./sample-files.js";
import { LOG, type Mode, STRACE, straceCommand, TRACER, tracerEntries, tracerFile } from "./strace.js";

export interface Sample {
  readonly text: string;
  /** The recipe whose SAMPLE_RUN it is; undefined for `--trace`. */
  readonly recipe?: string;
  readonly offline?: boolean;
}

/** What all sample runs of an export share. */
export interface SampleContext {
  readonly root: BuildRoot;
  readonly listing: RootListing;
  readonly files: SampleFiles;
  readonly process: ProcessSettings;
  readonly network: string | undefined;
  readonly seconds: number;
  jobOf(entries: readonly Entry[]): ExportJob;
}

export interface FinishedRun {
  readonly tree: ProcessTree;
  /** Undefined if the text succeeded. */
  readonly failure?: MkhereError;
  /** The container's files, as the run left them. */
  readonly files: FileReader;
}

const CHUNK_BYTES = 4 * 1024 * 1024;

/** Runs a sample under strace in a copy of the build root, and lets `examine` look at the result. */
export async function runSample<T>(
  sample: Sample,
  context: SampleContext,
  mode: Mode,
  examine: (run: FinishedRun) => Promise<T>,
): Promise<T> {
  const { root, listing, process } = context;
  const network = sample.offline ? "none" : context.network;
  const tracer = [
    ...tracerEntries(await haveProgram(root.root, STRACE)),
    tracerFile("run.pl", Buffer.from(programText("trace-run.pl"))),
    tracerFile("settings", settingsOf(sample, context, mode)),
  ];
  const spec = { purpose: "trace", network, capabilities: mode === "privileged" ? ["SYS_PTRACE"] : undefined };
  return withCopyOfRoot(root, listing, spec, (container) =>
    during(
      root.workspace.reporter,
      `tracing ${titleOf(sample)}${mode === "plain" ? "" : " again, since a process was hidden"}`,
      async (step) => {
        await setUp(container, tracer, context);
        const { transcript } = await container.attempt({ command: ["perl", `${TRACER}/run.pl`] }, { step });
        const { files } = container;
        const failure = failureOf(sample, await files.text(`${TRACER}/status`), transcript, context);
        return examine({
          failure,
          files,
          tree: await ProcessTree.read(chunksOf(files, LOG), fromText(process.workdir)),
        });
      },
    ),
  );
}

export function titleOf({ text, recipe }: Sample): string {
  if (recipe !== undefined) return `the SAMPLE_RUN of ${recipe}`;
  const [line = ""] = text.trim().split("\n");
  return `the sample run "${line.slice(0, 60)}${line.slice(0, 60) === text.trim() ? "" : "…"}"`;
}

function setUp(container: RunningContainer, tracer: readonly Entry[], { files, jobOf }: SampleContext): Promise<void> {
  const removed = files.removed.map((path) => toBuffer(path).toString("hex"));
  const command = ["perl", "-e", programText("trace-setup.pl"), "--", files.hasLibraries ? "1" : "0", ...removed];
  const input = encode(jobOf([...tracer, ...files.entries]), tar);
  return container.must({ command, input }, "put the export into the container of the sample run");
}

function settingsOf({ text }: Sample, { files, process, seconds }: SampleContext, mode: Mode): Buffer {
  const { uid, gid, otherGids, home } = files.account;
  const settings = {
    text,
    uid,
    gid,
    seconds,
    group: otherGids,
    workdir: process.workdir,
    // An engine sets HOME too. Of two values the later counts.
    variable: [`HOME=${home}`, ...process.env],
    strace: straceCommand(mode),
    "traces-as-root": Number(mode === "privileged"),
  };
  const pairs = Object.entries(settings).flatMap(([key, values]) =>
    [values].flat().map((value) => `${key}\0${value}\0`),
  );
  if (pairs.every((pair) => pair.split("\0").length === 3)) return Buffer.from(pairs.join(""));
  throw usageError(
    "the text or a variable of a sample run holds a zero byte",
    "A shell cannot be given one: remove it.",
  );
}

function failureOf(
  sample: Sample,
  status: string,
  transcript: Transcript,
  context: SampleContext,
): MkhereError | undefined {
  const failure = (problem: string, remedy: string) =>
    new MkhereError(`${titleOf(sample)} ${problem}${transcript.tail}`, transcript.remedy(remedy));
  if (status === "0") return undefined;
  if (status === "timeout") {
    return failure(
      `did not end within ${context.seconds} seconds`,
      "Start a server in the background, with &, or raise --timeout.",
    );
  }
  if (status === "") {
    return failure(
      "could not be traced",
      "The engine must allow ptrace, as Docker and Podman do by default, and the text must not kill other processes than its own.",
    );
  }
  const install = traitsOf(context.root.place.spec).keepsPackages
    ? INSTALL_FIRST
    : "Add +PACKAGE to osprograms, or PACKAGE to the recipe's OS dependencies.";
  const remedy =
    status === "127"
      ? `Each command must be in the export or the build root. ${install}`
      : "It has to succeed, since a run that ends early misses files.";
  return failure(`failed with status ${status}`, transcript.isCut ? `${remedy}\n  -v shows all its output.` : remedy);
}

async function* chunksOf(files: FileReader, path: BytePath): AsyncGenerator<Buffer> {
  const { size = 0 } = (await files.stat(path)) ?? {};
  for (let offset = 0; offset < size; offset += CHUNK_BYTES) yield await files.read(path, offset, CHUNK_BYTES);
}
