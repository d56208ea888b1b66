// A service under test shares its network and its processes with a container of mkhere's own. Requests come from there,
// so no port is published. That container ends by itself once mkhere is gone, and the kernel then kills the service.

import { type IncomingMessage, request } from "node:http";
import { Duplex, PassThrough, Readable } from "node:stream";
import { type PlatformImage, withThrowAwayContainer } from "../container/launch.js";
import { perlProgram } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import type { Workspace } from "../home/workspace.js";

export interface Listener {
  readonly port: number;
  readonly isLoopback: boolean;
}

const ADDRESSES: Readonly<Record<string, readonly string[]>> = {
  localhost: ["127.0.0.1", "::1"],
  "127.0.0.1": ["127.0.0.1"],
  "[::1]": ["::1"],
};
/** A line of /proc/net/tcp in the state LISTEN. */
const LISTENING = /^ *\d+: (\w+):(\w+) \S+ 0A /gm;
/** 127.x.x.x, also mapped into IPv6, and ::1, in words of a little-endian CPU. */
const LOOPBACK = /^((0{16}FFFF0000)?\w{6}7F|0{24}01000000)$/;

export function withCompanion<T>(
  workspace: Workspace,
  image: PlatformImage,
  work: (companion: Companion) => Promise<T>,
): Promise<T> {
  const spec = {
    ...image,
    purpose: "service",
    network: "none",
    // Many servers look up their own name, and without a network only this one is known.
    hostname: "localhost",
    // As Docker and containerd have it.
    sysctls: { "net.ipv4.ip_unprivileged_port_start": "0" },
  };
  return withThrowAwayContainer(workspace, spec, (running) => work(new Companion(running)));
}

export class Companion {
  constructor(private readonly running: RunningContainer) {}

  get name(): string {
    return this.running.container.name;
  }

  /** Waits until something listens. */
  get(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
    const headers = { host: url.host, accept: "*/*", "user-agent": "mkhere" };
    const createConnection = () => this.#connect(url);
    return new Promise((resolve, reject) => {
      request(url, { headers, signal, createConnection }, resolve).on("error", reject).end();
    });
  }

  async listeners(): Promise<Listener[]> {
    let tables = "";
    // The second file is missing where IPv6 is off.
    await this.running.run({ command: ["cat", "/proc/net/tcp", "/proc/net/tcp6"] }, ({ bytes }) => {
      tables += bytes;
    });
    return [...tables.matchAll(LISTENING)].map(([, address = "", port = ""]) => ({
      port: Number.parseInt(port, 16),
      isLoopback: LOOPBACK.test(address),
    }));
  }

  #connect({ hostname, port }: URL): Duplex {
    const input = new PassThrough();
    const command = perlProgram("relay", port || "80", ...(ADDRESSES[hostname] ?? []));
    const readable = Readable.from(this.running.output({ command, input }, "ask the service"), { objectMode: false });
    return Duplex.from({ readable, writable: input });
  }
}
