import { mkdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { usageError } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import { during, type Step } from "../../reporter.js";
import { checkNames } from "../formats/refusals.js";
import type { ExportJob, Written } from "../job.js";
import { writeFailure } from "../output/write-failure.js";
import { entryStream } from "../stream/entry-stream.js";
import { hardLinksOf, originalOf } from "../stream/hard-links.js";
import { Attributes, type Owners } from "./attributes.js";
import { Folder } from "./folder.js";
import { checkObstacles } from "./obstacles.js";
import { Placer } from "./placer.js";

export interface InstallOptions {
  readonly directory: string;
  /** Allows `/`. */
  readonly force: boolean;
  /** With "caller", files become plain files of the caller's: no setuid, capabilities or devices. */
  readonly owners?: Owners;
  /** What messages call the directory, if it is going to be renamed. */
  readonly shownAs?: string;
}

/** The file operations are synchronous, so yield to the event loop, for signals, after this many entries. */
const ENTRIES_PER_TURN = 500;

/** Unpacks into a directory, over whatever it holds, and writes nothing outside it. */
export async function installInto(job: ExportJob, options: InstallOptions): Promise<Written> {
  const { directory, force, owners = "keep", shownAs = directory } = options;
  checkNames(job.entries);
  job.signal.throwIfAborted();
  let current = "";
  try {
    mkdirSync(directory, { recursive: true });
    checkInstallFolder(directory, force);
    const folder = new Folder(realpathSync.native(directory, "latin1"));
    checkObstacles(folder, job.entries);
    const attributes = new Attributes(owners);
    const placer = new Placer(folder, attributes, job.reporter);
    const bytes = await during(job.reporter, `unpacking into ${shownAs}`, (step) =>
      unpack(job, folder, placer, step, (entry) => {
        current = entry.path;
      }),
    );
    attributes.report(job.reporter);
    return { files: job.entries.length, bytes };
  } catch (error) {
    throw writeFailure(error, join(shownAs, toText(current)));
  }
}

export function checkInstallFolder(directory: string, force: boolean): void {
  const here = statSync(directory);
  const top = statSync("/");
  if (force || here.dev !== top.dev || here.ino !== top.ino) return;
  throw usageError(
    "install would overwrite this machine's own files, since the current directory is /",
    "Change to the folder that is to hold the files, or pass --force.",
  );
}

async function unpack(
  job: ExportJob,
  folder: Folder,
  placer: Placer,
  step: Step,
  at: (entry: Entry) => void,
): Promise<number> {
  const each = async (entries: readonly Entry[], place: (entry: Entry) => void) => {
    for (const [index, entry] of entries.entries()) {
      if (index % ENTRIES_PER_TURN === 0) await setImmediate();
      job.signal.throwIfAborted();
      at(entry);
      place(entry);
    }
  };
  const ofType = (...types: Entry["type"][]) => job.entries.filter(({ type }) => types.includes(type));
  const files = ofType("file");
  const links = hardLinksOf(files);
  let bytes = 0;
  try {
    await each(ofType("directory"), ({ path }) => folder.directoryFor(path));
    // Links before files: what a real bin/ held moves to usr/bin/, where the export then overwrites it.
    await each(ofType("symlink"), (entry) => placer.symlink(entry));
    await each(ofType("fifo", "character", "block"), (entry) => placer.node(entry));
    for await (const item of entryStream({ ...job, entries: files }, links)) {
      if (Buffer.isBuffer(item)) {
        placer.write(item);
        step.advance(item.length);
        bytes += item.length;
        continue;
      }
      at(item);
      const original = originalOf(item, links);
      if (original) placer.hardLink(item, original);
      else placer.file(item);
    }
  } finally {
    placer.abandon();
  }
  placer.closeDirectories(ofType("directory"));
  return bytes;
}
