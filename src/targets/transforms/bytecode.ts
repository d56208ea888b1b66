// `--bytecode`. Debian's own bytecode goes by mtimes, which an export changes, so all of it is compiled again.

import { buffer } from "node:stream/consumers";
import { withLength } from "../../container/agent-files.js";
import { programText } from "../../container/programs.js";
import { sha256 } from "../../digest.js";
import { readContents } from "../../export/stream/read-contents.js";
import type { Entry } from "../../fileset/entry.js";
import { fileSetOf, inOrder } from "../../fileset/file-set.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, parentOf, toBuffer, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { DiskCache } from "../../home/disk-cache.js";
import { during } from "../../reporter.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import { counted, someOf } from "../../wording.js";
import type { Transform } from "./transform.js";

interface Python {
  /** Such as `3.13`. */
  readonly version: string;
  /** Its path in the build root. */
  readonly program: BytePath;
}

const MAX_CACHE_BYTES = 500e6;
/** Python never looks for the bytecode of a command. */
const MODULE = /^(?!(usr\/(local\/)?)?s?bin\/).*[^/]\.py$/s;
const STANDARD_LIBRARY = /^(.*)lib\/python(3\.\d+)\/os\.py$/s;
const FOR_ONE_VERSION = /(?:^|\/)lib\/python(\d\.\d+)\//;

export async function withBytecode(transform: Transform): Promise<readonly Entry[]> {
  const { job, excludes } = transform;
  const files = new Rootfs(job);
  const sources = job.entries.flatMap(({ path }) => {
    const file = MODULE.test(path) ? files.find(path) : undefined;
    return file?.type === "file" ? [{ ...file, path }] : [];
  });
  if (sources.length === 0) return job.entries;
  const pythons = await findPythons(transform, files);
  if (pythons.length === 0) job.reporter.note("there is no bytecode, since the export has no Python 3 to compile it");

  const all = fileSetOf(job.entries);
  const broken = new Set<string>();
  for (const python of pythons) {
    const own = sources.filter(({ path }) => (FOR_ONE_VERSION.exec(path)?.[1] ?? python.version) === python.version);
    for (const group of groupsOf(own)) {
      for (const [at, [path, bytes]] of (await compile(transform, python, group)).entries()) {
        const source = group[at] as Entry;
        if (bytes.length > 0 && !excludes(path)) addBytecode(all, source, path, bytes);
        // Packages carry templates and tests that are not meant to compile.
        if (bytes.length === 0 && source.origin.kind !== "os" && !source.fetched) broken.add(toText(source.path));
      }
    }
  }
  if (broken.size > 0) job.reporter.note(`there is no bytecode for what does not compile: ${someOf([...broken])}`);
  return inOrder(all);
}

/** Those whose standard library the export has. A part of an export may lack that, and gets the build root's. */
async function findPythons({ job, root, isPartial }: Transform, files: Rootfs): Promise<Python[]> {
  const pythons = new Map<string, Python>();
  const inRoot = async (path: BytePath) => (await resolvePath(root.tree.files, path))?.path;
  for (const { path } of job.entries) {
    const [, prefix, version] = STANDARD_LIBRARY.exec(path) ?? [];
    if (version === undefined) continue;
    const name = `/${prefix}bin/python${version}`;
    const content = files.find(name)?.content;
    // A program that embeds Python brings the library alone.
    const program = content?.in === "root" ? content.path : await inRoot(name);
    if (program) pythons.set(version, { version, program });
  }
  if (pythons.size > 0 || !isPartial) return [...pythons.values()];
  const program = (await inRoot("/usr/local/bin/python3")) ?? (await inRoot("/usr/bin/python3"));
  const version = program?.match(/3\.\d+$/)?.[0];
  return program && version ? [{ version, program }] : [];
}

/** By what changes together, so that after an edit only the user's own files are compiled. */
function groupsOf(sources: readonly Entry[]): Entry[][] {
  const groups = new Map<string, Entry[]>();
  for (const source of sources) {
    const key = `${source.origin.kind} ${source.fetched} ${FOR_ONE_VERSION.test(source.path)}`;
    remembered(groups, key, () => []).push(source);
  }
  return [...groups.values()];
}

/** For each source, the archive path of its bytecode and that bytecode, which is empty if it does not compile. */
async function compile(
  { job, root, settings }: Transform,
  { program }: Python,
  sources: readonly Entry[],
): Promise<[BytePath, Buffer][]> {
  const contents = await readContents(job, sources);
  const fields = sources.flatMap(({ path }, at) => [`/${path}`, (contents[at] as Buffer).toString("latin1")]);
  const input = toBuffer(fields.map(withLength).join(""));
  // The level is part of the file's name.
  const optimize = settings.env?.filter((pair) => pair.startsWith("PYTHONOPTIMIZE=")).slice(-1) ?? [];
  const variables = ["PYTHONHASHSEED=0", "PYTHONUTF8=1", "PYTHONWARNINGS=ignore", ...optimize];
  const command = ["env", "-i", ...variables, toText(program), "-BSc", programText("bytecode.py")];
  const key = [root.image, await root.tree.files.digest(program), command, sha256(input)];
  const output = await new DiskCache(root.workspace.home, "bytecode", MAX_CACHE_BYTES).through(key, () =>
    during(job.reporter, `compiling ${counted(sources.length, "Python file")}`, async () => {
      const { running } = await root.container();
      return buffer(running.output({ command, input: [input] }, `compile with ${toText(program)}`));
    }),
  );
  let offset = 0;
  const field = (): Buffer => {
    const start = offset + 4;
    offset = start + output.readUInt32BE(offset);
    return output.subarray(start, offset);
  };
  return sources.map(() => [field().toString("latin1").slice(1), field()]);
}

/** It has its source's origin, owner and time, so it lies in the same layer, and is no easier to read. */
function addBytecode(all: Map<BytePath, Entry>, source: Entry, path: BytePath, bytes: Buffer): void {
  const { uid, gid, mtime, origin, fetched } = source;
  const common = { uid, gid, mtime, origin, fetched, reason: { how: "the bytecode of", by: source.path } };
  const folder = parentOf(path);
  if (!all.has(folder)) {
    const parent = all.get(parentOf(folder)) ?? { ...common, type: "directory", mode: 0o755, size: 0 };
    all.set(folder, { ...parent, path: folder, reason: common.reason });
  }
  if (all.get(folder)?.type !== "directory" || all.get(path)?.type === "directory") return;
  const content = { in: "memory", bytes } as const;
  all.set(path, { ...common, path, type: "file", mode: source.mode & 0o666, size: bytes.length, content });
}
