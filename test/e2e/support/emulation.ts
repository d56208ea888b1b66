import { once } from "node:events";
import { existsSync } from "node:fs";
import { execa } from "execa";

/** The CPU that this machine has to emulate. `machine` is what `uname -m` prints there. */
export const FOREIGN =
  process.arch === "arm64" ? { arch: "amd64", machine: "x86_64" } : { arch: "arm64", machine: "aarch64" };
export const EMULATOR = `qemu-${FOREIGN.machine}`;

/** Turns emulation on, and keeps `withoutEmulation` waiting until the returned function is called. */
export async function holdEmulation() {
  const release = await lock("--shared");
  await enable();
  return release;
}

/** The switch is the whole machine's, so this waits until no other test needs it. */
export async function withoutEmulation(work) {
  const release = await lock("--exclusive");
  try {
    await execa("update-binfmts", ["--disable", EMULATOR]);
    return await work();
  } finally {
    await enable().finally(release);
  }
}

async function enable() {
  if (!existsSync(`/proc/sys/fs/binfmt_misc/${EMULATOR}`)) await execa("update-binfmts", ["--enable", EMULATOR]);
}

/** The lock lasts as long as the input of `cat`, so it ends with this process at the latest. */
async function lock(mode) {
  const holder = execa("flock", [mode, "/run/mkhere-test-emulation.lock", "sh", "-c", "echo held; exec cat"]);
  await Promise.race([once(holder.stdout, "data"), holder]);
  return async () => {
    holder.stdin.end();
    await holder;
  };
}
