import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type Dockerode from "dockerode";
import { ConnectionLost } from "./frames.js";
import { request } from "./requests.js";

export interface Mount {
  readonly type: "bind" | "volume";
  readonly source: string;
  readonly target: string;
  readonly readOnly?: boolean;
}

/** A device of the engine's machine, and its path in the container. */
export interface Device {
  readonly source: string;
  readonly target: string;
}

export interface ContainerSpec {
  readonly name: string;
  readonly image: string;
  /** The image's architecture, by Debian's name. */
  readonly arch: string;
  readonly command: readonly string[];
  readonly mounts?: readonly Mount[];
  readonly labels?: Readonly<Record<string, string>>;
  readonly network?: string;
  readonly hostname?: string;
  /** `NAME=value`, over those of the image. */
  readonly variables?: readonly string[];
  readonly devices?: readonly Device[];
  /** Linux capabilities that it needs, which not every engine grants by default. */
  readonly capabilities?: readonly string[];
  /** The engine removes the container when it stops. */
  readonly throwAway?: boolean;
  /** The image is an export: it runs with its own user and folder, and confined, as it would anywhere else. */
  readonly asShipped?: boolean;
  /** A running container whose network and processes it shares. When that one ends, so does this. */
  readonly beside?: string;
  /** With a read-only root, a writable /tmp and no capabilities. */
  readonly hardened?: boolean;
  /** A folder that is kept in memory. */
  readonly tmpfs?: string;
  readonly sysctls?: Readonly<Record<string, string>>;
  /** Whether `attach` will be called. */
  readonly attached?: boolean;
}

export interface ContainerState {
  readonly id: string;
  /** "lost" for one that is being removed, or whose removal failed: it never starts again. */
  readonly status: "running" | "paused" | "stopped" | "lost";
  readonly labels: Readonly<Record<string, string>>;
  /** Bytes that the container has written on top of its image. Only set by `inspect(true)`. */
  readonly size?: number;
}

export interface Execution {
  /** Multiplexed unless there is a terminal. Ending it closes the program's input. */
  readonly socket: Duplex;
  /** Waits for the program's exit status. */
  status(): Promise<number>;
  resize(columns: number, rows: number): Promise<void>;
}

/** Detach keys cannot be turned off, and the default ones swallow Ctrl-P. Nobody types this sequence. */
export const DETACH_KEYS = "ctrl-^,ctrl-@,ctrl-^,ctrl-@,ctrl-^,ctrl-@";
const ATTACHED = { AttachStdin: true, AttachStdout: true, AttachStderr: true };
const HARDENED = {
  ReadonlyRootfs: true,
  Tmpfs: { "/tmp": "rw,exec,nosuid,nodev,mode=1777" },
  CapDrop: ["ALL"],
  SecurityOpt: ["no-new-privileges"],
};
const REMOVAL_POLLS = 3000;

export function createOptions(spec: ContainerSpec, processLimit: number | undefined): Dockerode.ContainerCreateOptions {
  // Override the image's stop signal and health check, which are meant for its own program.
  const asRoot = { User: "0:0", WorkingDir: "/", StopSignal: "SIGTERM", Healthcheck: { Test: ["NONE"] } };
  return {
    Image: spec.image,
    Entrypoint: [...spec.command],
    Cmd: [],
    Hostname: spec.hostname,
    Env: spec.variables && [...spec.variables],
    Labels: spec.labels,
    ...(!spec.asShipped && asRoot),
    ...(spec.attached && { ...ATTACHED, OpenStdin: true, StdinOnce: true }),
    HostConfig: {
      PidsLimit: processLimit,
      LogConfig: spec.asShipped ? { Type: "none", Config: {} } : undefined,
      AutoRemove: spec.throwAway ?? false,
      NetworkMode: spec.network,
      CapAdd: spec.capabilities && [...spec.capabilities],
      Devices: spec.devices?.map(({ source, target }) => ({
        PathOnHost: source,
        PathInContainer: target,
        CgroupPermissions: "rwm",
      })),
      // Under SELinux the alternative is to relabel the user's files.
      SecurityOpt: spec.asShipped ? undefined : ["label=disable"],
      // Unlike Binds, Mounts allows colons in paths, and does not create a missing folder on the engine's machine.
      Mounts: spec.mounts?.map(({ type, source, target, readOnly }) => ({
        Type: type,
        Source: source,
        Target: target,
        ReadOnly: readOnly ?? false,
      })),
      Tmpfs: spec.tmpfs ? { [spec.tmpfs]: "rw,exec" } : undefined,
      Sysctls: spec.sysctls,
      ...(spec.beside && { NetworkMode: `container:${spec.beside}`, PidMode: `container:${spec.beside}` }),
      ...(spec.hardened && HARDENED),
    },
  };
}

export class Container {
  constructor(
    private readonly remote: Dockerode.Container,
    readonly name: string,
  ) {}

  /** Undefined if there is no such container. */
  async inspect(withSize = false): Promise<ContainerState | undefined> {
    const options = { size: withSize } as Dockerode.ContainerInspectOptions;
    const found = await request(`inspect ${this.name}`, () => this.remote.inspect(options), [404]);
    const size = (found as { SizeRw?: number } | undefined)?.SizeRw;
    return found && { id: found.Id, status: statusOf(found.State), labels: found.Config.Labels ?? {}, size };
  }

  async start(): Promise<void> {
    await request(`start ${this.name}`, () => this.remote.start(), [304]);
  }

  async stop(): Promise<void> {
    await request(`stop ${this.name}`, () => this.remote.stop({ t: 60 }), [304, 404]);
  }

  /** Its files as a tar, without what is mounted. */
  export(): Promise<NodeJS.ReadableStream> {
    return request(`export ${this.name}`, () => this.remote.export());
  }

  async unpause(): Promise<void> {
    await request(`unpause ${this.name}`, () => this.remote.unpause(), [409]);
  }

  /** It may have ended already. */
  async kill(signal?: string): Promise<void> {
    await this.remote.kill(signal ? { signal } : {}).catch(() => {});
  }

  /** Kills and removes the container, with its anonymous volumes. Its name is free once this returns. */
  async remove(): Promise<void> {
    // A forced removal kills at once on Docker, but Podman 5 first waits 10 seconds for the program to stop.
    await this.kill();
    const remove = (): Promise<boolean> => this.remote.remove({ force: true, v: true }).then(() => true);
    for (let poll = 0; poll < REMOVAL_POLLS; poll++) {
      // 409 is the answer while another removal is under way.
      if ((await request(`remove ${this.name}`, remove, [404, 409])) || !(await this.inspect())) return;
      await sleep(20);
    }
    await request(`remove ${this.name}`, remove, [404]);
  }

  async execute(
    command: readonly string[],
    { env = {}, terminal = false }: { env?: Readonly<Record<string, string>>; terminal?: boolean } = {},
  ): Promise<Execution> {
    const what = `run a step in ${this.name}`;
    const attached = { ...ATTACHED, Tty: terminal, DetachKeys: DETACH_KEYS };
    const Env = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    const exec = await request(what, () => this.remote.exec({ ...attached, Cmd: [...command], Env }), [404, 409]);
    if (!exec) throw new ConnectionLost();
    const socket = await request(what, () => exec.start({ hijack: true, stdin: true, Tty: terminal }));
    socket.on("error", () => {}); // The socket's reader gets the same error.
    return {
      socket,
      resize: async (w, h) => void (await exec.resize({ w, h }).catch(() => {})),
      status: async () => {
        // The output can end before the engine has recorded the exit status.
        for (;;) {
          const { Running, ExitCode } = await request(what, () => exec.inspect());
          if (!Running && ExitCode !== null) return ExitCode;
          await sleep(10);
        }
      },
    };
  }
}

function statusOf({ Status, Paused, Running }: Dockerode.ContainerInspectInfo["State"]): ContainerState["status"] {
  if (Status === "dead" || Status === "removing") return "lost";
  if (Paused) return "paused";
  return Running ? "running" : "stopped";
}
