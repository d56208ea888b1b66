import { readdirSync, readFileSync, readlinkSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { hostname, uptime } from "node:os";
import { join } from "node:path";
import { fingerprint } from "../digest.js";
import { codeOf } from "../failure.js";
import type { Reporter, Step } from "../reporter.js";
import type { Home } from "./home.js";

export interface Lock {
  /** What is locked, worded to follow "waiting for", such as "the build of hello". */
  readonly on: string;
  /** Tells apart locks with the same `on`, such as those of two build roots. */
  readonly within?: string;
  readonly shared?: boolean;
}

const HEARTBEAT_MS = 2000;
const STALE_MS = 20_000;
let requestCount = 0;

/**
 * Shared and exclusive locks between calls on one home. Node has no flock, and its lock libraries have no
 * shared mode. A call writes a lock file for each lock, and holds the locks if no file of a running call
 * conflicts. It takes all locks of a request or none. Callers that make a second request must keep to one order.
 */
export class Locks {
  constructor(
    private readonly home: Home,
    private readonly reporter: Reporter,
    private readonly signal: AbortSignal,
  ) {}

  async holding<T>(locks: readonly Lock[], work: () => Promise<T> | T): Promise<T> {
    const release = await this.acquire(locks);
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** Returns the function that releases them. */
  async acquire(locks: readonly Lock[]): Promise<() => void> {
    let waiting: Step | undefined;
    try {
      for (let round = 0; ; round++) {
        this.signal.throwIfAborted();
        const result = this.#attempt(locks);
        if (typeof result !== "string") return result;
        if (round > 8) waiting ??= this.reporter.step(`waiting for ${result}`);
        await new Promise((wake) => setTimeout(wake, Math.random() * Math.min(10 * (round + 1), 200)));
      }
    } finally {
      waiting?.end();
    }
  }

  /** Like `acquire`, but undefined if that would have to wait. */
  tryAcquire(locks: readonly Lock[]): (() => void) | undefined {
    const result = this.#attempt(locks);
    return typeof result === "string" ? undefined : result;
  }

  /** Returns the function that releases them, or the conflict. */
  #attempt(locks: readonly Lock[]): (() => void) | string {
    const folder = this.home.have("locks");
    const holder = [pidNamespace(), process.pid, startTimeOf(process.pid) ?? "", ++requestCount].join(",");
    const files = locks.map((lock) => join(folder, `${keyOf(lock)},${lock.shared ? "s" : "x"},${holder}`));
    const removeFiles = (): void => {
      for (const file of files) rmSync(file, { force: true });
    };
    try {
      for (const file of files) writeFileSync(file, "");
      const conflict = findConflict(folder, locks, holder);
      if (conflict !== undefined) {
        removeFiles();
        return conflict;
      }
    } catch (error) {
      removeFiles();
      throw error;
    }
    const heartbeat = setInterval(() => files.forEach(touch), HEARTBEAT_MS).unref();
    return () => {
      clearInterval(heartbeat);
      removeFiles();
    };
  }
}

function keyOf({ on, within }: Lock): string {
  return fingerprint([on, within]).slice(0, 16);
}

function findConflict(folder: string, locks: readonly Lock[], holder: string): string | undefined {
  const wanted = new Map(locks.map((lock) => [keyOf(lock), lock]));
  for (const name of readdirSync(folder)) {
    const [key = "", mode, itsNamespace, pid, startTime] = name.split(",");
    const lock = wanted.get(key);
    if (!lock || name.endsWith(`,${holder}`) || (lock.shared && mode === "s")) continue;
    const file = join(folder, name);
    const age = Date.now() - (statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0);
    // A holder in another container or on another machine can only be judged by its heartbeat.
    const alive = itsNamespace === pidNamespace() ? isRunning(Number(pid), startTime, age) : age < STALE_MS;
    if (alive) return `${lock.on}, in use by process ${pid}`;
    rmSync(file, { force: true });
  }
  return undefined;
}

function isRunning(pid: number, startTime: string | undefined, age: number): boolean {
  try {
    if (startTime) return startTimeOf(pid) === startTime;
    return process.kill(pid, 0) && age < uptime() * 1000;
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** Tells a process from a later one with the same id. Undefined for a zombie, and without /proc. */
function startTimeOf(pid: number): string | undefined {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "latin1")
      .replace(/^.*\) /s, "")
      .split(" ");
    return fields[0] === "Z" ? undefined : fields[19];
  } catch {
    return undefined;
  }
}

let ownNamespace: string | undefined;

/** The same for processes that can see each other's ids. */
function pidNamespace(): string {
  ownNamespace ??= fingerprint(describeNamespace()).slice(0, 12);
  return ownNamespace;
}

function describeNamespace(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "latin1") + readlinkSync("/proc/self/ns/pid");
  } catch {
    return hostname();
  }
}

function touch(file: string): void {
  try {
    utimesSync(file, new Date(), new Date());
  } catch {
    // The home was deleted meanwhile. The locked work will fail and report that.
  }
}
