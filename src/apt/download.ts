import { copyFileSync, createReadStream, createWriteStream, existsSync, renameSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { unescape as percentDecoded } from "node:querystring";
import { pipeline } from "node:stream/promises";
import type { RunningContainer } from "../container/running-container.js";
import { type ArchiveFile, type DebianSystem, LOCAL, storedPathOf, Unavailable } from "../debian/deb.js";
import { localDebPath } from "../debian/local-debs.js";
import { withoutLogin } from "../debian/spec.js";
import { sha256OfChunks } from "../digest.js";
import { MkhereError } from "../failure.js";
import type { Home } from "../home/home.js";
import { offlineError } from "../home/workspace.js";
import { isBusy, retrying, TemporaryError } from "../network/retry.js";
import { during, type Step } from "../reporter.js";
import { counted } from "../wording.js";
import { withAptContainer } from "./apt-container.js";
import { readMirrors, snapshotUrls } from "./archives.js";

const FOLDER = "/run/mkhere/downloads";
/** An interrupted call loses one batch at most. */
const BATCH = 50;
const CHUNK = 4 << 20;

/**
 * Sees to it that the home has these files. Each comes from the mirror, else, with a lock file, from the snapshot
 * service. No index is needed, so an expired Release file is no obstacle: the hash is what is trusted.
 */
export async function haveFiles(system: DebianSystem, files: readonly ArchiveFile[]): Promise<void> {
  const { workspace, spec } = system;
  const { home, settings, reporter } = workspace;
  if ((await missingAmong(system, files)).length === 0) return;
  await workspace.locks.holding([{ on: "the download of Debian packages" }], async () => {
    const missing = files.filter((file) => !existsSync(storedPathOf(home, file)));
    const [first] = missing;
    if (!first) return;
    if (settings.offline) throw offlineError(`${first.path}${missing.length > 1 ? " and more" : ""}`);
    await during(reporter, `downloading ${counted(missing.length, "file")} of Debian packages`, (step) =>
      withAptContainer(system, async (apt) => {
        const mirrors = await readMirrors(apt, spec);
        // A repository may have moved since the lock file was written.
        const own = [...new Set(spec.repositories?.map(({ url }) => withoutLogin(url)))];
        const basesOf = (file: ArchiveFile): string[] => [
          ...(mirrors.get(file.archive) ?? (own.includes(file.archive) ? [file.archive] : [...own, file.archive])),
          ...(spec.lockFile ? snapshotUrls(file, settings.variables.MKHERE_SNAPSHOT || undefined) : []),
        ];
        for (let at = 0; at < missing.length; at += BATCH) {
          await download(apt, missing.slice(at, at + BATCH), basesOf, step);
        }
      }),
    );
  });
}

/** Stores the local files, and drops damaged ones. */
async function missingAmong(system: DebianSystem, files: readonly ArchiveFile[]): Promise<ArchiveFile[]> {
  const missing: ArchiveFile[] = [];
  for (const file of files) {
    const path = storedPathOf(system.workspace.home, file);
    if (existsSync(path) && (await sha256OfChunks(createReadStream(path))) === file.sha256) {
      // `root prune` goes by this time.
      utimesSync(path, new Date(), new Date());
      continue;
    }
    rmSync(path, { force: true });
    if (file.archive !== LOCAL) missing.push(file);
    else if (
      !(await store(system.workspace.home, file, (to) => copyFileSync(localDebPath(system, file.path, "the root"), to)))
    ) {
      throw new MkhereError(`${file.path} has changed during the call`, "Run the command again.");
    }
  }
  return missing;
}

async function download(
  apt: RunningContainer,
  files: readonly ArchiveFile[],
  basesOf: (file: ArchiveFile) => string[],
  step: Step,
): Promise<void> {
  let left = files;
  /** Why each address has failed, in apt's words. */
  const failures = new Map<string, string>();
  const urlsOf = (file: ArchiveFile): string[] => basesOf(file).map((base) => `${base}/${encodePath(file.path)}`);
  for (let at = 0; left[0]; at++) {
    const hopeless = left.find((file) => at >= urlsOf(file).length);
    if (hopeless) throw unavailable(hopeless, urlsOf(hopeless), failures);
    const urlOf = (file: ArchiveFile): string => urlsOf(file)[at] ?? "";
    await retrying({ signal: apt.workspace.signal }, async () => {
      const failed = await fetchFiles(apt, left, urlOf, step);
      left = [...failed.keys()];
      for (const [file, cause] of failed) failures.set(urlOf(file), cause);
      if ([...failed.values()].some(mayPass)) throw new TemporaryError("a download failed");
    }).catch((error) => {
      if (!(error instanceof TemporaryError)) throw error;
    });
  }
}

/** Stores what arrives, and returns the other files, each with the cause. */
async function fetchFiles(
  apt: RunningContainer,
  files: readonly ArchiveFile[],
  urlOf: (file: ArchiveFile) => string,
  step: Step,
): Promise<Map<ArchiveFile, string>> {
  await apt.files.run(["sh", "-c", /* sh */ 'rm -rf "$1" && mkdir -p "$1"', "sh", FOLDER], "prepare the download");
  const triples = files.flatMap((file) => [urlOf(file), `${FOLDER}/${file.sha256}`, `SHA256:${file.sha256}`]);
  const command = ["/usr/lib/apt/apt-helper", "-o", "Acquire::Retries=0", "download-file", ...triples];
  let errors = "";
  await apt.run({ command, downloads: true }, ({ channel, bytes }) => {
    // apt writes an error in pieces, and its progress could come between them.
    if (channel === 2) errors += bytes;
  });
  const said = [...errors.matchAll(/E: Failed to fetch (\S+) +(.*)/g)];
  const failed = new Map<ArchiveFile, string>();
  for (const file of files) {
    const path = `${FOLDER}/${file.sha256}`;
    if (await apt.files.stat(`${path}.FAILED`)) throw await wrongHash(apt, file, urlOf(file), `${path}.FAILED`);
    const copy = (to: string): Promise<void> => pipeline(chunksOf(apt, path, step), createWriteStream(to));
    if (await store(apt.workspace.home, file, copy)) continue;
    const [, , cause = "no answer"] = said.find(([, url = ""]) => percentDecoded(url).endsWith(file.path)) ?? [];
    failed.set(file, cause);
  }
  return failed;
}

/** Only a server's clear refusal is final. */
function mayPass(cause: string): boolean {
  const status = /^\d{3}\b/.exec(cause)?.[0];
  return status ? isBusy(Number(status)) : !cause.startsWith("File not found");
}

function encodePath(path: string): string {
  // Some servers read a plus as a space.
  return path.replace(/[^\w./~-]/gu, (character) => encodeURIComponent(character));
}

async function* chunksOf({ files }: RunningContainer, path: string, step: Step): AsyncGenerator<Buffer> {
  for (let offset = 0; ; offset += CHUNK) {
    const chunk = await files.read(path, offset, CHUNK);
    step.advance(chunk.length);
    yield chunk;
    if (chunk.length < CHUNK) return;
  }
}

/** Returns false, and keeps nothing, if what `write` wrote has another hash. */
async function store(home: Home, file: ArchiveFile, write: (path: string) => Promise<void> | void): Promise<boolean> {
  const partial = join(home.have("debs"), `${file.sha256}.${process.pid}-${Math.random()}.partial`);
  try {
    await write(partial);
    if ((await sha256OfChunks(createReadStream(partial))) !== file.sha256) return false;
    renameSync(partial, storedPathOf(home, file));
    return true;
  } finally {
    rmSync(partial, { force: true });
  }
}

async function wrongHash(apt: RunningContainer, file: ArchiveFile, url: string, path: string): Promise<MkhereError> {
  return new MkhereError(
    `${withoutLogin(url)} has the wrong hash: its SHA-256 is ${await apt.files.digest(path)}, not ${file.sha256}`,
    "The file was not used. If the repository has replaced it and you trust that, run `update lock`, or `update` if there is no lock file.",
  );
}

function unavailable({ path }: ArchiveFile, urls: string[], failures: ReadonlyMap<string, string>): MkhereError {
  const lines = urls.map((url) => `\n    ${withoutLogin(url)}  ${failures.get(url)}`);
  const remedy = urls.some((url) => mayPass(failures.get(url) ?? ""))
    ? "A server is busy or cannot be reached. Check the network and the proxy, and try again later."
    : "If that version is gone, name a snapshot service that has it in MKHERE_SNAPSHOT, or run `update lock`.";
  return new Unavailable(`cannot download ${path}${lines.join("")}`, remedy);
}
