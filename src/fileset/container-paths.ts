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
/** What the image of `--from` has at these paths is kept in `SET_ASIDE`, and exported under its own name. */
export const MOVED_ASIDE: readonly BytePath[] = ["/dl", "/src", "/build", "/tree", "/mkhere"];
export const SET_ASIDE: BytePath = "/.mkhere/image";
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

/** Where a path of the `--from` image is in a container of the root. */
export function placeInRoot(path: BytePath): BytePath {
  return MOVED_ASIDE.some((moved) => isWithin(path, moved)) ? SET_ASIDE + path : path;
}
