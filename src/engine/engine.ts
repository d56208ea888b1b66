import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import Dockerode from "dockerode";
import { Api, ping } from "./api.js";
import { architecture, debianArch } from "./architectures.js";
import { Container, type ContainerSpec, createOptions } from "./container.js";
import { agentFor } from "./dial.js";
import type { Endpoint } from "./endpoints.js";
import { followProgress } from "./progress.js";
import { request } from "./requests.js";

/** Threads count too. A fork bomb in a recipe or an export must not take the machine with it. */
const MOST_PROCESSES = 16_384;

export interface ImageBuild {
  readonly context: NodeJS.ReadableStream;
  readonly tag: string;
  /** By Debian's name. */
  readonly arch: string;
  readonly args: Readonly<Record<string, string>>;
  readonly network?: string;
}

/** How an image is run, with the names of the engine's API. */
export interface ImageConfig {
  readonly Entrypoint?: readonly string[] | null;
  readonly Cmd?: readonly string[] | null;
  readonly Env?: readonly string[] | null;
  readonly User?: string;
  readonly WorkingDir?: string;
  readonly Labels?: Readonly<Record<string, string>> | null;
  readonly ExposedPorts?: object | null;
  readonly Volumes?: object | null;
  readonly StopSignal?: string;
  readonly Healthcheck?: { readonly Test?: readonly string[] } | null;
}

export interface LocalImage {
  readonly id: string;
  /** Of several under one name, the one that the engine prefers. */
  readonly arch: string;
  readonly size: number;
  /** The digests of its plain layers, the lowest first. */
  readonly layers: readonly string[];
  /** `REPOSITORY@DIGEST`, for each registry that it was pulled from or pushed to. */
  readonly repoDigests: readonly string[];
  /** In seconds since 1970. */
  readonly created: number;
  readonly config: ImageConfig;
}

export interface ImagePull {
  readonly ref: string;
  readonly platform: string;
  /** The Engine API's `AuthConfig`. It is sent in a header. */
  readonly auth?: Readonly<Record<string, string>>;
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
  #version?: Promise<Dockerode.DockerVersion>;
  private constructor(
    /** For use inside this folder only. */
    readonly docker: Dockerode,
    readonly endpoint: Endpoint,
    /** For use inside this folder only. */
    readonly api: Api,
    private readonly signal: AbortSignal,
  ) {}

  static async connect(endpoint: Endpoint, env: NodeJS.ProcessEnv, signal: AbortSignal): Promise<Engine> {
    const agent = await agentFor(endpoint, env);
    try {
      const api = new Api(agent, await ping(agent, signal));
      return new Engine(clientFor(api), endpoint, api, signal);
    } catch (error) {
      agent.destroy();
      throw error;
    }
  }

  close(): void {
    this.api.agent.destroy();
  }

  async describe(): Promise<{ product: string; arch: string; podman: boolean }> {
    this.#version ??= request("report its version", () => this.docker.version());
    const { Arch, Version, Components } = await this.#version;
    const podman = Components?.some(({ Name }) => Name.includes("Podman")) ?? false;
    return { product: `${podman ? "Podman" : "Docker"} ${Version}`, arch: debianArch(Arch), podman };
  }

  async info(): Promise<{ storageDriver: string; cpuCount: number; hasContainerdStore: boolean }> {
    const { Driver, NCPU, DriverStatus } = await request("report its settings", () => this.docker.info());
    const hasContainerdStore = JSON.stringify(DriverStatus ?? []).includes("io.containerd.snapshotter");
    return { storageDriver: Driver, cpuCount: NCPU || 1, hasContainerdStore };
  }

  async networkNames(): Promise<string[]> {
    return (await request("list its networks", () => this.docker.listNetworks())).map(({ Name }) => Name);
  }

  async image(ref: string): Promise<LocalImage | undefined> {
    const found = await request(`look for the image ${ref}`, () => this.docker.getImage(ref).inspect(), [404]);
    if (!found) return undefined;
    const arch = debianArch(found.Architecture, (found as { Variant?: string }).Variant);
    return {
      id: found.Id,
      arch,
      size: found.Size,
      layers: found.RootFS?.Layers ?? [],
      repoDigests: found.RepoDigests ?? [],
      created: Math.max(Math.ceil(Date.parse(found.Created) / 1000) || 0, 0),
      config: (found.Config ?? {}) as ImageConfig,
    };
  }

  /** Makes an image of one architecture from one that may hold several. Undefined if it does not hold that one. */
  async copyPlatform(
    { image, arch }: Pick<ContainerSpec, "image" | "arch">,
    ref: string,
  ): Promise<LocalImage | undefined> {
    const name = `mkhere-copy-${randomBytes(6).toString("hex")}`;
    const query = { name, platform: architecture(arch).platform };
    const post = (body: object) => this.api.post("/containers/create", query, { Image: image, ...body });
    // The copy keeps the image's command. A container needs one even if the image has none.
    const create = () =>
      post({})
        .catch(() => post({ Cmd: ["true"] }))
        .then(() => true);
    if (!(await request(`look for ${arch} in the image ${image}`, create, [404]))) return undefined;
    try {
      await request(`copy the image ${image}`, () => this.docker.getContainer(name).commit(repoAndTag(ref)));
    } finally {
      await this.container(name).remove();
    }
    // Some engines ignore the platform.
    const copy = await this.image(ref);
    if (copy?.arch === arch) return copy;
    await this.removeImage(ref);
    return undefined;
  }

  async tagImage(id: string, ref: string): Promise<void> {
    await request(`tag the image ${ref}`, () => this.docker.getImage(id).tag(repoAndTag(ref)));
  }

  pullImage({ ref, platform, auth }: ImagePull, onLine: (line: string) => void): Promise<void> {
    const pull = (): Promise<NodeJS.ReadableStream> =>
      this.docker.pull(ref, { platform, abortSignal: this.signal, ...(auth && { authconfig: auth }) });
    return request(`pull ${ref}`, async () => followProgress(await pull(), onLine));
  }

  buildImage({ context, tag, arch, args, network }: ImageBuild, onLine: (line: string) => void): Promise<void> {
    const { platform } = architecture(arch);
    const options = { t: tag, platform, buildargs: args, forcerm: true, abortSignal: this.signal };
    const build = (): Promise<NodeJS.ReadableStream> =>
      this.docker.buildImage(context, network ? { ...options, networkmode: network } : options);
    return request(`build the image ${tag}`, async () => followProgress(await build(), onLine));
  }

  loadImage(archive: AsyncIterable<Buffer>): Promise<void> {
    const load = (): Promise<NodeJS.ReadableStream> =>
      this.docker.loadImage(Readable.from(archive, { objectMode: false }), { quiet: true });
    // With the containerd store, Docker reports this failure as a mere line of output.
    const check = (line: string): void => {
      if (line.startsWith("Error unpacking image")) throw new Error(line);
    };
    return request("load the image", async () => followProgress(await load(), check));
  }

  async removeImage(ref: string): Promise<void> {
    await request(`remove the image ${ref}`, () => this.docker.getImage(ref).remove({ force: true }), [404]);
  }

  /** Returns false, and does nothing, if a container uses it. One that another image builds on only loses its name. */
  async removeUnusedImage(ref: string): Promise<boolean> {
    const image = this.docker.getImage(ref);
    const remove = () => image.remove().then(() => true);
    return (await request(`remove the image ${ref}`, remove, [404, 409])) ?? !(await this.image(ref));
  }

  /** An image is listed under each of its names. */
  async imagesLabelled(label: string): Promise<(Labelled & { size: number })[]> {
    const filters = JSON.stringify({ label: [label] });
    const images = await request("list its images", () => this.docker.listImages({ filters }));
    return images.flatMap(({ RepoTags, Labels, Size }) =>
      (RepoTags ?? []).map((name) => ({ name, labels: Labels, size: Size })),
    );
  }

  container(name: string): Container {
    return new Container(this.docker.getContainer(name), name);
  }

  async createContainer(spec: ContainerSpec): Promise<Container> {
    // Without a platform, the containerd image store assumes the engine's own.
    const query = { name: spec.name, platform: architecture(spec.arch).platform };
    // Podman has a limit of its own where it can set one, and refuses ours where it cannot. Docker ignores it there.
    const options = createOptions(spec, (await this.describe()).podman ? undefined : MOST_PROCESSES);
    await request(`create the container ${spec.name}`, () => this.api.post("/containers/create", query, options));
    return this.container(spec.name);
  }

  /** Saves a running container's files as an image. It is not paused, which a rootless engine may be unable to do. */
  async commit(container: string, ref: string, label: string): Promise<void> {
    const query = { container, ...repoAndTag(ref), pause: false, changes: `LABEL ${label}=1` };
    await request(`save ${container} as an image`, () => this.api.post("/commit", query, {}));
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

  /** Does nothing if a container still uses the volume. */
  async removeVolume(name: string): Promise<void> {
    await request(`remove the volume ${name}`, () => this.docker.getVolume(name).remove(), [404, 409]);
  }
}

function repoAndTag(ref: string): { repo: string; tag: string } {
  const [, repo = ref, tag = "latest"] = /^(.*):([^:/]*)$/.exec(ref) ?? [];
  return { repo, tag };
}

/** Hides DOCKER_HOST from dockerode's constructor, which would load certificate files that may not exist. */
function clientFor({ agent, version }: Api): Dockerode {
  const { DOCKER_HOST } = process.env;
  delete process.env.DOCKER_HOST;
  try {
    const options = { protocol: "http", host: "localhost", port: 80, agent, version } as const;
    return new Dockerode(options);
  } finally {
    if (DOCKER_HOST !== undefined) process.env.DOCKER_HOST = DOCKER_HOST;
  }
}
