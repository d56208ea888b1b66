import { createHash } from "node:crypto";
import type { WholeFiles } from "../contents/whole.js";
import { fingerprint, sha256 } from "../digest.js";
import type { ExportJob } from "../export/job.js";
import { entryStream } from "../export/stream/entry-stream.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { fileSetOf } from "../fileset/file-set.js";
import { toText } from "../fileset/paths.js";
import { DiskCache } from "../home/disk-cache.js";
import type { Needed } from "../needs/need.js";
import { type ProcessOptions, parseProcess } from "../oci/container/process.js";
import { listRoot } from "../root/copy/listing.js";
import type { BuildRoot } from "../root/root.js";
import { someOf } from "../wording.js";
import { needsOf } from "./needs.js";
import { observe } from "./observe.js";
import { sampleFilesOf } from "./sample-files.js";
import { type Sample, type SampleContext, titleOf } from "./sample-run.js";
import type { Usage } from "./uses.js";

export interface TraceRequest {
  readonly samples: readonly Sample[];
  readonly root: BuildRoot;
  /** `timeout` is how many seconds each run may take. */
  readonly options: ProcessOptions & { readonly timeout?: number };
  jobOf(entries: readonly Entry[]): ExportJob;
  /** Brings files such as the certificate bundle up to date. */
  derive(job: ExportJob): Promise<readonly Entry[]>;
}

const DEFAULT_SECONDS = 1800;

/** Does the sample runs that are not remembered, and returns the files that they used and the export lacks. */
export async function trace(whole: WholeFiles, request: TraceRequest): Promise<FileSet> {
  const { samples, root, options, jobOf, derive } = request;
  const process = parseProcess(options);
  const seconds = options.timeout ?? DEFAULT_SECONDS;
  const { home, reporter } = root.workspace;
  const image = { process, name: "", arch: root.place.arch, suite: root.suite };
  const [listing, files] = await Promise.all([listRoot(root.running), sampleFilesOf(whole, jobOf, derive, image)]);
  const network = root.workspace.settings.offline ? "none" : await root.network();
  const context = { root, listing, files, process, network, seconds, jobOf };
  const inputs = await inputsOf(context, whole);

  const cache = new DiskCache(home, "traces");
  const known: Needed[][] = [];
  for (const sample of samples) {
    const key = [inputs, sample.text];
    let usage = cache.read<Usage>(key);
    if (usage === undefined) {
      const observation = await observe(sample, context, whole.available);
      usage = observation.usage;
      if (observation.isComplete) cache.write(key, usage);
      else {
        reporter.warn(
          `Linux hid some file names in ${titleOf(sample)} from strace, so files may be missing`,
          "Check the export with try. Start the program as the user that it changes to, or add it with osprograms.",
        );
      }
    }
    if (usage.uses.length === 0)
      reporter.note(`${titleOf(sample)} starts no program of the export, so it adds nothing`);
    known.push(await needsOf(usage, whole));
  }
  // What is missing is not reported: the run did without it, or found it in a way that reading cannot.
  const needs = await whole.follow(known.flat());
  const excluded = needs.excluded.map(({ found }) => toText(found.entry.path));
  if (excluded.length > 0) reporter.note(`--exclude leaves out what a sample run used: ${someOf(excluded)}`);
  // The root's own /srv must not take the place of the one that is made for the image's user.
  const owned = fileSetOf(
    files.entries.filter(({ type, origin }) => type === "directory" && origin.kind === "generated"),
  );
  return fileSetOf([...needs.files.values()].map((entry) => owned.get(entry.path) ?? entry));
}

/** All that a run depends on, apart from its text. */
async function inputsOf({ root, listing, files, process, jobOf }: SampleContext, whole: WholeFiles): Promise<string> {
  const hash = createHash("sha256");
  for await (const item of entryStream(jobOf(files.entries), new Map())) {
    if (Buffer.isBuffer(item)) hash.update(item);
    else hash.update(JSON.stringify([item.path, item.type, item.mode, item.uid, item.gid, item.size, item.link]));
  }
  const exported = [...whole.available.selected.keys()].sort();
  return fingerprint([
    sha256([...listing].map(String).sort().join("\0")),
    hash.digest("hex"),
    exported,
    files.account,
    process.env,
    process.workdir,
    await root.network(),
  ]);
}
