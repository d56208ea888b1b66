import { mkdirSync, readdirSync, readFileSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { vi } from "vitest";

/**
 * Keeps track of the commands that are started with `prefix`, and of all that they start. Unlike a process group,
 * a cgroup also holds on to daemons, such as Podman's. `remove` ends those processes, and no other.
 */
export async function newCgroup(name) {
  const { stdout: mount } = await execa("findmnt", ["--types=cgroup2", "--first-only", "--noheadings", "-o", "TARGET"]);
  const [, own] = /^0::(.*)$/m.exec(readFileSync("/proc/self/cgroup", "utf8"));
  const folder = join(mount, own, name);
  mkdirSync(folder);
  return {
    prefix: ["sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', folder],
    remove: () => vi.waitFor(() => killAndRemove(folder), { timeout: 60_000, interval: 100 }),
  };
}

/** Throws until the last process has gone. */
function killAndRemove(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) killAndRemove(join(folder, entry.name));
  }
  const pids = readFileSync(join(folder, "cgroup.procs"), "utf8").match(/^[1-9]\d*$/gm) ?? [];
  for (const pid of pids) process.kill(Number(pid), "SIGKILL");
  rmdirSync(folder);
}
