import { type BytePath, isWithin } from "./paths.js";

/** Root's `PATH` on Debian. */
export const COMMAND_PATH: readonly BytePath[] = [
  "/usr/local/sbin",
  "/usr/local/bin",
  "/usr/sbin",
  "/usr/bin",
  "/sbin",
  "/bin",
];

/** An export may have these directories, but never what the engine mounts on them. */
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
/** Docker or Podman creates these in every container. */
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
const INJECTED = [...KERNEL_MOUNTS, ...MKHERE_MOUNTS, ...ENGINE_FILES];

/** Whether the engine or mkhere puts this path into the container, so that it is not part of the image. */
export function isInjected(path: BytePath): boolean {
  return INJECTED.some((injected) => isWithin(path, injected));
}
