import { toText } from "../../fileset/paths.js";
import { argumentsOf, type ContainerPlan } from "../container/container.js";
import type { Rootless } from "./rootless.js";

/** Marks a bundle as one that mkhere may replace. */
export const BUNDLE_MARK = "mkhere.bundle";

/** Enough for a server to bind its port and change to its own user. */
const CAPABILITIES = [
  "AUDIT_WRITE",
  "CHOWN",
  "DAC_OVERRIDE",
  "FOWNER",
  "FSETID",
  "KILL",
  "NET_BIND_SERVICE",
  "NET_RAW",
  "SETGID",
  "SETUID",
  "SYS_CHROOT",
].map((name) => `CAP_${name}`);
const MASKED = ["acpi", "asound", "kcore", "keys", "latency_stats", "sched_debug", "scsi", "timer_list", "timer_stats"];
const READ_ONLY = ["bus", "fs", "irq", "sys", "sysrq-trigger"];
const RESTRICTED = ["nosuid", "noexec", "nodev"];

/** `config.json` of the OCI runtime specification. */
export function runtimeConfig(
  { process, account }: ContainerPlan,
  name: string,
  rootless: Rootless | undefined,
): object {
  const user = rootless
    ? { uid: 0, gid: 0 }
    : { uid: account.uid, gid: account.gid, additionalGids: account.otherGids };
  const granted = user.uid === 0 ? CAPABILITIES : [];
  const hasHome = process.env.some((variable) => variable.startsWith("HOME="));
  // Without root nobody could connect a network namespace to anything, so the host's network is shared.
  const namespaces = ["pid", "ipc", "uts", "mount", rootless ? "user" : "network"];
  return {
    ociVersion: "1.0.2",
    root: { path: "rootfs" },
    hostname: name.replace(/[^a-z\d]+/gi, "-").slice(0, 63),
    process: {
      terminal: false,
      user,
      args: argumentsOf(process),
      env: hasHome ? process.env : [...process.env, `HOME=${toText(account.home)}`],
      cwd: process.workdir,
      capabilities: { bounding: CAPABILITIES, effective: granted, permitted: granted },
    },
    mounts: mountsOf(rootless !== undefined),
    annotations: {
      ...(process.ports.length > 0 && { "org.opencontainers.image.exposedPorts": process.ports.join(",") }),
      ...(process.stopSignal && { "org.opencontainers.image.stopSignal": process.stopSignal }),
      ...process.annotations,
      ...process.labels,
      [BUNDLE_MARK]: name,
    },
    linux: {
      namespaces: namespaces.map((type) => ({ type })),
      ...(rootless
        ? { uidMappings: rootless.uidMappings, gidMappings: rootless.gidMappings }
        : { resources: { devices: [{ allow: false, access: "rwm" }] } }),
      maskedPaths: [...MASKED.map((path) => `/proc/${path}`), "/sys/firmware"],
      readonlyPaths: READ_ONLY.map((path) => `/proc/${path}`),
    },
  };
}

function mountsOf(rootless: boolean): object[] {
  const mount = (destination: string, type: string, options: string[], source = type) => ({
    destination,
    type,
    source,
    options,
  });
  const terminalGroup = rootless ? [] : ["gid=5"];
  return [
    mount("/proc", "proc", RESTRICTED),
    mount("/dev", "tmpfs", ["nosuid", "mode=755", "size=65536k"]),
    mount("/dev/pts", "devpts", ["nosuid", "noexec", "newinstance", "ptmxmode=0666", "mode=0620", ...terminalGroup]),
    mount("/dev/shm", "tmpfs", [...RESTRICTED, "mode=1777", "size=65536k"]),
    mount("/dev/mqueue", "mqueue", RESTRICTED),
    // Only the owner of a network namespace may mount a sysfs of its own.
    rootless
      ? mount("/sys", "none", ["rbind", ...RESTRICTED, "ro"], "/sys")
      : mount("/sys", "sysfs", [...RESTRICTED, "ro"]),
  ];
}
