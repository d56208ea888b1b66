import { lstatSync, mkdirSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../failure.js";
import type { Host } from "../network/host.js";
import type { Reporter } from "../reporter.js";
import type { Endpoint } from "./endpoints.js";

const IDLE_SECONDS = 600;

export function privatePodmanEndpoint({ env, uid }: Host): Endpoint {
  const folder = join(env.XDG_RUNTIME_DIR || env.TMPDIR || "/tmp", `mkhere-${uid}`);
  // In a shared /tmp, someone else may have made the folder first, and could then pose as the engine.
  const existing = lstatSync(folder, { throwIfNoEntry: false });
  const ours = existing === undefined || (existing.isDirectory() && existing.uid === uid);
  const socket = join(ours ? folder : `${folder}-${process.pid}-${Date.now()}`, "podman.sock");
  return { address: `unix://${socket}`, label: "private Podman service" };
}

/** Starts a service that ends by itself when idle. Returns the reason on failure, else undefined. */
export async function startPodmanService(
  { address }: Endpoint,
  { env }: Host,
  reporter: Reporter,
): Promise<string | undefined> {
  const { execa } = await import("execa");
  const socket = address.slice("unix://".length);
  const options = { env, extendEnv: false, reject: false } as const;
  const info = await execa("podman", ["info"], options);
  if (info.failed) return codeOf(info) === "ENOENT" ? "podman is not installed" : info.stderr || info.message;

  mkdirSync(dirname(socket), { recursive: true, mode: 0o700 });
  if (await listens(socket)) return undefined;
  reporter.note("no engine is running: starting a private Podman service, which ends by itself when idle");
  const command = ["system", "service", `--time=${IDLE_SECONDS}`, address];
  const service = execa("podman", command, { ...options, cwd: "/", detached: true, cleanup: false, stdio: "ignore" });
  service.unref();
  for (let round = 0; round < 200; round++) {
    if (await listens(socket)) return undefined;
    await sleep(100);
  }
  return `\`podman ${command.join(" ")}\` did not start listening`;
}

function listens(socket: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(socket, () => {
      probe.destroy();
      resolve(true);
    }).on("error", () => resolve(false));
  });
}
