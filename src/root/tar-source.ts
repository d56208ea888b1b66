import { randomBytes } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Captured } from "../container/agent.js";
import { FifoReader } from "../container/fifo.js";
import type { RunningContainer } from "../container/running-container.js";
import type { TarSource } from "../export/job.js";
import { MkhereError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import { type BytePath, toBuffer } from "../fileset/paths.js";
import type { BuildRoot } from "./root.js";
import { PIPES } from "./storage.js";

const TAR = [
  "tar",
  "--create",
  "--format=gnu",
  "--numeric-owner",
  "--absolute-names",
  "--hard-dereference",
  "--no-recursion",
  "--null",
  "--files-from=-",
];
const BULK_TAR = [...TAR, "--blocking-factor=512"];
const PURPOSE = "read files from the build root";
const BOOT_ID = "/proc/sys/kernel/random/boot_id";
/** Up to this size, reading through the open agent is faster than starting an exec. */
const SMALL_BYTES = 8 * 1024 * 1024;

/** Reads files from the build root as a tar, by the fastest route for these entries: the agent, a FIFO or an exec. */
export function tarSourceFor(root: BuildRoot, entries: readonly Entry[]): TarSource {
  return async function* (paths) {
    if (paths.length > 0 && areSmall(paths, entries)) yield await root.running.files.run(TAR, PURPOSE, namesOf(paths));
    else if (await sharesKernel(root)) yield* throughFifo(root, paths);
    else yield* throughExec(root.running)(paths);
  };
}

/** The way that works with every engine. */
export function throughExec(running: RunningContainer): TarSource {
  return (paths) => running.output({ command: BULK_TAR, input: [namesOf(paths)] }, PURPOSE);
}

function areSmall(paths: readonly BytePath[], entries: readonly Entry[]): boolean {
  if (paths.length * 1024 > SMALL_BYTES) return false;
  const wanted = new Set(paths);
  const sizes = entries.map(({ content, size }) =>
    content?.in === "root" && wanted.delete(content.path) ? size + 1024 : 0,
  );
  return wanted.size === 0 && sizes.reduce((sum, size) => sum + size, 0) <= SMALL_BYTES;
}

function namesOf(paths: readonly BytePath[]): Buffer {
  return toBuffer(paths.map((path) => `${path}\0`).join(""));
}

/** A FIFO on a bind mount only connects processes of one kernel, so not those of a virtual machine. */
async function sharesKernel(root: BuildRoot): Promise<boolean> {
  if (root.storage !== "bind" || process.platform !== "linux") return false;
  return (await root.running.files.text(BOOT_ID)) === readFileSync(BOOT_ID, "utf8");
}

async function* throughFifo(root: BuildRoot, paths: readonly BytePath[]): AsyncGenerator<Buffer> {
  const { execFileSync } = await import("node:child_process");
  const name = randomBytes(8).toString("hex");
  const path = join(root.place.have("pipes"), name);
  execFileSync("mkfifo", ["-m", "600", path]);
  const fifo = new FifoReader(path);
  const { signal } = root.workspace;
  const abort = (): void => fifo.close(signal.reason);
  signal.addEventListener("abort", abort);
  let result: (() => Promise<Captured>) | undefined;
  try {
    result = await root.running.files.startInto(`${PIPES}/${name}`, BULK_TAR, namesOf(paths));
    rmSync(path);
    yield* fifo.chunks();
    const { status, stderr } = await result();
    if (status !== 0) {
      throw new MkhereError(`cannot ${PURPOSE}: ${stderr.trim() || `status ${status}`}`, "Run the command again.");
    }
  } finally {
    signal.removeEventListener("abort", abort);
    rmSync(path, { force: true });
    fifo.close();
    await result?.().catch(() => {});
  }
}
