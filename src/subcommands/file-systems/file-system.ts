// What the file-system formats share: the export goes as a tar to a container of tools, whose tool makes the image.

import { withThrowAwayContainer } from "../../container/launch.js";
import type { RunningContainer } from "../../container/running-container.js";
import { HashedStream } from "../../digest.js";
import { encode } from "../../export/formats/encode.js";
import { checkNames, refusal } from "../../export/formats/refusals.js";
import type { ExportJob } from "../../export/job.js";
import { labelOf } from "../../export/output/destination.js";
import { writeOutput } from "../../export/output/output.js";
import { MkhereError } from "../../failure.js";
import { type Entry, FIXED_MTIME, generatedDirectory } from "../../fileset/entry.js";
import { nameOf } from "../../fileset/paths.js";
import type { Settings } from "../../options/settings.js";
import { advancing, during, type Step } from "../../reporter.js";
import { areLocked, FILE_SYSTEM_TOOLS, haveToolImage, type Tools } from "../../root/tools.js";
import { destinationOf, type Implementation, type Task } from "../subcommand.js";
import { readSparseFile } from "./sparse-file.js";
import { toolTar } from "./tool-tar.js";

export interface FileSystem {
  /** The earliest and the latest mtime that its tool stores rightly. */
  readonly times: readonly [number, number];
  /** Refuses settings before anything is built. */
  checkSettings?(settings: Settings): void;
  /** Refuses what else it cannot hold. */
  checkEntries?(entries: readonly Entry[]): void;
  /** The command that turns `tar` into `image`. */
  command(build: FileSystemBuild): string[];
  /** The error for a failure of that command, if its output tells the cause. */
  explain?(output: string, build: FileSystemBuild): MkhereError | undefined;
}

export interface FileSystemBuild {
  readonly tar: string;
  readonly image: string;
  readonly entries: readonly Entry[];
  readonly settings: Settings;
  /** Follows from the content, so that the same export gives the same bytes. */
  readonly uuid: string;
  /** For the superblock and the root directory. */
  readonly time: number;
}

const TAR = "/tmp/export.tar";
const IMAGE = "/tmp/export.img";
const LONGEST_NAME = 255;

export function outputOf(fileSystem: FileSystem): Implementation {
  return {
    check: ({ call }) => fileSystem.checkSettings?.(call.settings),
    async run(task) {
      const exported = await task.export.get();
      await writeImage(task, fileSystem, exported.jobOf(await exported.entries(task.takes)));
    },
  };
}

async function writeImage(task: Task, fileSystem: FileSystem, job: ExportJob): Promise<void> {
  const { workspace, settings, caller } = task.call;
  const { entries, signal } = job;
  const destination = destinationOf(task);
  checkEntries(task.word, fileSystem, entries);
  const container = await toolContainer(task, FILE_SYSTEM_TOOLS, task.word);
  const bytes = await during(job.reporter, `writing ${task.word} to ${labelOf(destination)}`, (step) =>
    withThrowAwayContainer(workspace, container, async (running) => {
      const uuid = await sendTar(running, job, step);
      await makeImage(running, task.word, fileSystem, { image: IMAGE, entries, settings, uuid }, step);
      return writeOutput(readSparseFile(running.files, IMAGE), destination, signal, { sparse: true });
    }),
  );
  caller.wrote({ name: labelOf(destination), files: entries.length, bytes });
}

/** What to start for the tools that make `word`. */
export async function toolContainer(task: Task, tools: Tools, word: string) {
  const root = await task.call.root(task.root);
  if (root.lock && root.spec.image === undefined && !(await areLocked(root, tools)))
    task.call.reporter.note(`the lock file does not fix the tools that make ${word}: \`lock ${word}\` adds them`);
  return { ...(await haveToolImage(root, tools)), purpose: word, network: "none" };
}

/** Makes the image of what `sendTar` has sent. */
export async function makeImage(
  running: RunningContainer,
  word: string,
  fileSystem: FileSystem,
  given: Omit<FileSystemBuild, "tar" | "time">,
  step: Step,
): Promise<void> {
  const build = { ...given, tar: TAR, time: FIXED_MTIME };
  // In any other locale, libarchive converts names.
  const request = { command: fileSystem.command(build), env: { LC_ALL: "C" } };
  const { status, transcript } = await running.attempt(request, { step });
  if (status === 0) return;
  const remedy = transcript.remedy("`tar oslibtar` exports the same files as an archive.");
  const failure = new MkhereError(`cannot make the ${word} image${transcript.tail}`, remedy);
  throw fileSystem.explain?.(transcript.tail, build) ?? failure;
}

export function checkEntries(word: string, fileSystem: FileSystem, entries: readonly Entry[]): void {
  checkNames(entries);
  const [earliest, latest] = fileSystem.times;
  const year = (time: number): number => new Date(time * 1000).getUTCFullYear();
  for (const entry of entries) {
    if (nameOf(entry.path).length > LONGEST_NAME) {
      throw refusal(entry, `${word} cannot hold a name of more than ${LONGEST_NAME} bytes`);
    }
    if (entry.mtime >= earliest && entry.mtime <= latest) continue;
    const [problem, remedy] =
      entry.mtime < earliest
        ? [`before ${year(earliest)}`, "Correct its mtime, or leave it out with --exclude."]
        : [`after the start of ${year(latest)}`, "Correct its mtime, or set SOURCE_DATE_EPOCH."];
    throw refusal(entry, `${word} cannot hold a time ${problem}`, remedy);
  }
  fileSystem.checkEntries?.(entries);
}

/** Returns a UUID made from the tar's digest. */
export async function sendTar(running: RunningContainer, job: ExportJob, step: Step): Promise<string> {
  const entries = [generatedDirectory(".", { how: "the root directory" }), ...job.entries];
  const input = new HashedStream(advancing(encode({ ...job, entries }, toolTar), step));
  await running.must({ command: ["cp", "/dev/stdin", TAR], input }, "copy the export to the engine");
  return uuidOf(input.sha256);
}

export function uuidOf(sha256: string): string {
  // Version 8 is for UUIDs of one's own making.
  return sha256.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}
