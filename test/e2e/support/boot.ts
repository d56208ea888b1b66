import { readdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { mkhere, scratch } from "./mkhere";

/** Chooses the kernel that `boot` starts. Give it to `oskernelmodules` too. */
export const KERNEL = { VARIANT_oskernel: "cloud" };

let exported: Promise<string> | undefined;

/** The path of a kernel that `oskernel` exported. `env` can choose another build root. */
export async function exportKernel(env = {}) {
  const folder = scratch("kernel");
  await mkhere(["oskernel", "cpio", "install"], { cwd: folder, env: { ...KERNEL, ...env } });
  return join(folder, "boot", readdirSync(join(folder, "boot"))[0]);
}

/**
 * Boots an initramfs file in QEMU, without a network, and returns what the console showed. `init` is the
 * program to start. When it ends the kernel panics, which ends QEMU.
 */
export async function boot(initramfs, { init = "/init", kernel = undefined, memory = 512 } = {}) {
  if (kernel === undefined) exported ??= exportKernel();
  const machine = ["-m", String(memory), "-nographic", "-no-reboot", "-nic", "none"];
  const commandLine = `console=ttyS0 quiet panic=-1 rdinit=${init}`;
  const { stdout } = await execa(
    "qemu-system-x86_64",
    [...machine, "-kernel", kernel ?? (await exported), "-initrd", initramfs, "-append", commandLine],
    { stdin: "ignore", timeout: 5 * 60_000 },
  );
  // The firmware clears the screen with no line end, just before the guest's first words.
  return stdout.replaceAll("\r", "").replaceAll("\x1b[2J", "\n");
}
