import type { BytePath } from "./bytes.js";
import { isWithin } from "./paths.js";

/** Root's `PATH` on Debian. */
export const COMMAND_PATH: readonly BytePath[] = [
  "/usr/local/sbin",
  "/usr/local/bin",
  "/usr/sbin",
  "/usr/bin",
  "/sbin",
  "/bin",
];

/** These belong in a root file system, but not what the engine mounts on them. */
export const KERNEL_MOUNTS: readonly BytePath[] = ["/proc", "/sys", "/dev"];
export const MKHERE_MOUNTS: readonly BytePath[] = [
  "/dl",
  "/src",
  "/build",
  "/tree",
  "/mkhere",
  "/run/mkhere",
  "/.mkhere",
];
export const ENGINE_FILES: readonly BytePath[] = [
  "/etc/hosts",
  "/etc/hostname",
  "/etc/resolv.conf",
  "/.dockerenv",
  "/run/.containerenv",
  "/run/secrets",
  "/run/podman-init",
  "/usr/sbin/docker-init",
];
const NOT_OF_THE_OS = [...KERNEL_MOUNTS, ...MKHERE_MOUNTS, ...ENGINE_FILES];

/** False for what the engine and mkhere put into the container, which no export has. */
export function isOfTheOs(path: BytePath): boolean {
  return !NOT_OF_THE_OS.some((foreign) => isWithin(path, foreign));
}
