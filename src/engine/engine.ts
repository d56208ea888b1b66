import type { Agent } from "node:http";
import { Readable } from "node:stream";
import Dockerode from "dockerode";
import { debianArch } from "./architectures.js";
import { Container, type ContainerSpec, createOptions } from "./container.js";
import { agentFor } from "./dial.js";
import type { Endpoint } from "./endpoints.js";
import { ping } from "./ping.js";
import { followProgress } from "./progress.js";
import { request } from "./requests.js";

export interface ImageBuild {
  readonly context: NodeJS.ReadableStream;
  readonly tag: string;
  readonly args: Readonly<Record<string, string>>;
  readonly network?: string;
}

export interface Labelled {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
}

/**
 * A connection to Docker, or to anything that speaks its API. Requests name the engine's own API version:
 * new engines refuse old versions, and requests without one are deprecated.
 */
export class Engine {
  private constructor(
    /** For use inside this folder only. */
    readonly docker: Dockerode,
    readonly endpoint: Endpoint,
    private readonly agent: Agent,
    private readonly signal: AbortSignal,
  ) {}

  static async connect(endpoint: Endpoint, env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<Engine> {
    const agent = await agentFor(endpoint, env);
    try {
      return new Engine(clientFor(agent, await ping(agent, signal)), endpoint, agent, signal);
    } catch (error) {
      agent.destroy();
      throw error;
    }
  }

  close(): void {
    this.agent.destroy();
  }

  async describe(): Promise<{ product: string; arch: string; podman: boolean }> {
    const { Arch, Version, Components } = await request("tell its version", () => this.docker.version());
    const podman = Components?.some(({ Name }) => Name.includes("Podman")) ?? false;
    return { product: `${podman ? "Podman" : "Docker"} ${Version}`, arch: debianArch(Arch), podman };
  }

  async storageDriver(): Promise<string> {
    return (await request("describe itself", () => this.docker.info())).Driver;
  }

  async networkNames(): Promise<string[]> {
    return (await request("list its networks", () => this.docker.listNetworks())).map(({ Name }) => Name);
  }

  async image(ref: string): Promise<{ id: string; arch: string; size: number } | undefined> {
    const found = await request(`look for the image ${ref}`, () => this.docker.getImage(ref).inspect(), [404]);
    const variant = (found as { Variant?: string } | undefined)?.Variant;
    return found && { id: found.Id, arch: debianArch(found.Architecture, variant), size: found.Size };
  }

  pullImage(ref: string, platform: string, onLine: (line: string) => void): Promise<void> {
    const pull = (): Promise<NodeJS.ReadableStream> => this.docker.pull(ref, { platform, abortSignal: this.signal });
    return request(`pull ${ref}`, async () => followProgress(await pull(), onLine));
  }

  buildImage({ context, tag, args, network }: ImageBuild, onLine: (line: string) => void): Promise<void> {
    const options = { t: tag, buildargs: args, forcerm: true, abortSignal: this.signal };
    const build = (): Promise<NodeJS.ReadableStream> =>
      this.docker.buildImage(context, network ? { ...options, networkmode: network } : options);
    return request(`build the image ${tag}`, async () => followProgress(await build(), onLine));
  }

  loadImage(archive: AsyncIterable<Buffer>): Promise<void> {
    const load = (): Promise<NodeJS.ReadableStream> =>
      this.docker.loadImage(Readable.from(archive, { objectMode: false }), { quiet: true });
    return request("load the image", async () => followProgress(await load(), () => {}));
  }

  async removeImage(ref: string): Promise<void> {
    await request(`remove the image ${ref}`, () => this.docker.getImage(ref).remove({ force: true }), [404]);
  }

  async tagsLabelled(label: string): Promise<string[]> {
    const filters = JSON.stringify({ label: [label] });
    const images = await request("list its images", () => this.docker.listImages({ filters }));
    return images.flatMap(({ RepoTags }) => RepoTags ?? []);
  }

  container(name: string): Container {
    return new Container(this.docker.getContainer(name), name);
  }

  async createContainer(spec: ContainerSpec): Promise<Container> {
    await request(`create the container ${spec.name}`, () => this.docker.createContainer(createOptions(spec)));
    return this.container(spec.name);
  }

  async containersLabelled(label: string): Promise<(Labelled & { running: boolean })[]> {
    const filters = JSON.stringify({ label: [label] });
    const found = await request("list its containers", () => this.docker.listContainers({ all: true, filters }));
    return found.map(({ Names, Labels, State }) => ({
      name: Names[0]?.replace(/^\//, "") ?? "",
      labels: Labels,
      running: State === "running",
    }));
  }

  async createVolume({ name, labels }: Labelled): Promise<void> {
    await request(`create the volume ${name}`, () => this.docker.createVolume({ Name: name, Labels: labels }), [409]);
  }

  async volumesLabelled(label: string): Promise<Labelled[]> {
    const filters = JSON.stringify({ label: [label] });
    const { Volumes } = await request("list its volumes", () => this.docker.listVolumes({ filters }));
    return (Volumes ?? []).map(({ Name, Labels }) => ({ name: Name, labels: Labels }));
  }

  /** Leaves a volume that a container still uses. */
  async removeVolume(name: string): Promise<void> {
    await request(`remove the volume ${name}`, () => this.docker.getVolume(name).remove(), [404, 409]);
  }
}

/** dockerode reads DOCKER_HOST as it is made, and then insists on certificates that the engine may not want. */
function clientFor(agent: Agent, version: string | undefined): Dockerode {
  const { DOCKER_HOST } = process.env;
  delete process.env.DOCKER_HOST;
  try {
    const options = { protocol: "http", host: "localhost", port: 80, agent, version } as const;
    return new Dockerode(options);
  } finally {
    if (DOCKER_HOST !== undefined) process.env.DOCKER_HOST = DOCKER_HOST;
  }
}
