import { remembered } from "../fileset/memo.js";
import type { Workspace } from "../home/workspace.js";
import type { RunningContainer } from "./running-container.js";

/** Long enough to span an installation. A `try` may then run for days. */
const KEPT_MS = 60_000;

const idle = new WeakMap<Workspace, Map<string, () => RunningContainer | undefined>>();

/**
 * Like `withThrowAwayContainer`, but the container stays for a while, and the call's next work with the same key gets
 * it. Work must leave nothing behind that the next could notice.
 */
export async function withReusedContainer<T>(
  workspace: Workspace,
  key: string,
  start: () => Promise<RunningContainer>,
  work: (running: RunningContainer) => Promise<T>,
): Promise<T> {
  const kept = remembered(idle, workspace, () => new Map());
  const running = (await ifAlive(kept.get(key)?.())) ?? (await start());
  try {
    return await work(running);
  } finally {
    await kept.get(key)?.()?.remove();
    kept.set(key, keep(workspace, running));
  }
}

/** Returns the function that takes the container back, which gives undefined once it is taken or removed. */
function keep(workspace: Workspace, running: RunningContainer): () => RunningContainer | undefined {
  let held: RunningContainer | undefined = running;
  const take = (): RunningContainer | undefined => {
    clearTimeout(timer);
    const taken = held;
    held = undefined;
    return taken;
  };
  const timer = setTimeout(() => take()?.remove(), KEPT_MS).unref();
  workspace.atEnd(async () => take()?.remove());
  return take;
}

async function ifAlive(running: RunningContainer | undefined): Promise<RunningContainer | undefined> {
  try {
    await running?.files.stat("/");
    return running;
  } catch {
    await running?.remove();
    return undefined;
  }
}
